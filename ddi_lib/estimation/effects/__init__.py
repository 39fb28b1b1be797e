"""Turn weights and outcomes into arm values, contrasts and intervals."""
