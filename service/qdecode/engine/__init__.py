"""Runs work on threads, so that the event loop stays free."""
