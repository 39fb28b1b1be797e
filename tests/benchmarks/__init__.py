"""Benchmarks, each run as `python -m tests.benchmarks.NAME` on a quiet machine. See docs/performance.md."""

import os

# Before numpy loads, so that the engine and every peer get one core each.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
