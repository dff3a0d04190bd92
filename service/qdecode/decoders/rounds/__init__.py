"""Decoding rounds as they arrive, in sliding windows."""
