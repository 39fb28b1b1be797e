"""The steps of an analysis. The API runs them in turn, and the pipeline each as a stage."""
