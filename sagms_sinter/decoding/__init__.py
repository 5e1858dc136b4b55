"""Settings, batches in and results out."""
