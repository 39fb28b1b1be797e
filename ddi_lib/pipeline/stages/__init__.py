"""A module per rule, each with `run(job)`. A job is redone when its module, or one that it imports, changes."""
