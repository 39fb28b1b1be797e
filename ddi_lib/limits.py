"""Sizes above any real use, past which a run is refused before it exhausts the machine; and one floor."""

MODEL_COLUMNS = 1000
CATEGORY_LEVELS = 500
ARMS = 20
REPLICATES = 100_000
SHARDS = 1000
STUDIES = 5000
NESTING = 50  # of a config's mappings and lists, and of a formula's brackets

LEAST_CONTROLS = 10  # Calibration needs so many negative controls.
