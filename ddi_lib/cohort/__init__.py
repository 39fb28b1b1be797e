"""From extracted records to entries with their arms, covariates and outcomes, all within DuckDB."""
