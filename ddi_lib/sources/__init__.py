"""From users' files to the six canonical tables."""
