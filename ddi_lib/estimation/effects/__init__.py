"""From weights and outcomes to arm values, contrasts and intervals."""
