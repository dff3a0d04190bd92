"""Fits the probabilities of an error model to detection events."""
