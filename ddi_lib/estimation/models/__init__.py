"""Propensity and outcome models: their fits, their refits under case weights, and their influence."""
