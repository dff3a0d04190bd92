"""Names to warm decoders."""
