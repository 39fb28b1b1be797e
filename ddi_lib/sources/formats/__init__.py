"""Files of every supported format, opened as DuckDB relations."""
