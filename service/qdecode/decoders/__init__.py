"""Decoder, its options and its results."""
