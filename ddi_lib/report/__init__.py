"""Tables, figures and pages. Figures and pages are drawn from the masked tables alone."""
