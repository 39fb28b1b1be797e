"""The commands of `ddi` that do more than start the workflow."""
