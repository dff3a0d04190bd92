"""Codes and matrices in JSON."""
