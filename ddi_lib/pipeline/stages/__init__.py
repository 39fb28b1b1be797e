"""A module per rule, each with `run(job)`. A job is redone when any code that it imports changes."""
