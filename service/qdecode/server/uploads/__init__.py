"""Registering and removing codes."""
