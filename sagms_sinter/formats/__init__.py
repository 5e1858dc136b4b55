"""Files become codes, Stim programs and shots, within the size limits."""
