"""Names to warm decoders, and the store of uploads."""
