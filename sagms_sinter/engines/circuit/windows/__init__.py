"""Taking a shot into one window of a long model, and out again."""
