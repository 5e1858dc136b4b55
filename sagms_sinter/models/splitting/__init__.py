"""Writing each error as one column or two, and finding the two bases."""
