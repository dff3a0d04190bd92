"""The decoders of arXiv:2311.18488, with a shot in each of 16 float32 lanes."""
