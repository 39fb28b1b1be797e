"""A module per stage, each with `run(settings, job)`: a plain function, which keeps nothing between calls.

A job is redone when any code that its stage imports changes.
"""
