"""Codes and concepts."""
