"""Matrices written out in full, as text."""
