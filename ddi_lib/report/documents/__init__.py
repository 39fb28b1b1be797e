"""Whole documents: pages, the summary, exports, and the words that end a run."""
