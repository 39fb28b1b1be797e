"""Masking, and pooled results."""
