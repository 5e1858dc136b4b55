"""The decoders and samplers that sinter sees, and the names they go by."""
