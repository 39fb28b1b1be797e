"""What the workflow needs: the plan of its jobs, and the code that each job runs."""
