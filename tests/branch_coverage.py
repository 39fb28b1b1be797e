"""Fail if the last `make test FLAGS=--cov` took too few branches. Coverage's own limit counts lines too."""

import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from coverage import Coverage

LEAST_PERCENT = 90

measured = Coverage()
measured.load()
with TemporaryDirectory() as folder:
    report = Path(folder, "coverage.json")
    measured.json_report(outfile=str(report))
    totals = json.loads(report.read_text())["totals"]
percent = 100 * totals["covered_branches"] / totals["num_branches"]
print(
    f"The tests take {percent:.1f}% of {totals['num_branches']:,} branches, and must take {LEAST_PERCENT}%."
)
sys.exit(percent < LEAST_PERCENT)
