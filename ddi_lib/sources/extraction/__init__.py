"""One scan of a source, for the people and the records that some concepts select."""
