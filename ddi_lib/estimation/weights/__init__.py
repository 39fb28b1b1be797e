"""The weighting methods, a file per family, and the balance that they achieve."""
