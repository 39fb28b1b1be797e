"""The catalogue of checks. Each is declared once, and decides what a study may claim and what it may show."""
