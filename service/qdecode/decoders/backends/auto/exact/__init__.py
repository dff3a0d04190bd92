"""Decodes small problems exactly, by the likeliest logical class."""
