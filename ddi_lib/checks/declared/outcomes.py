"""Outcomes and follow-up."""
