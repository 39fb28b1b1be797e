"""The figures, drawn from the masked tables alone."""
