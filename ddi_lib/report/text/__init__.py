"""Numbers, sentences and tables as they are printed."""
