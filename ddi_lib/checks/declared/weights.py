"""Weights and balance."""
