"""Where each kind of source keeps its tables, and what it calls their columns."""
