"""Statistics become rates, tables and plots."""
