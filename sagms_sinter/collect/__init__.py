"""Tasks, and running them into a CSV file, here or on a cluster."""
