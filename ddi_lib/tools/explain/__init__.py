"""`ddi explain`: one patient's way through a study. All that it writes is patient-level."""
