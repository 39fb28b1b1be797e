"""What may leave the work folder: a study's tables with their small counts masked."""
