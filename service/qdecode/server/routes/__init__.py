"""Thin routes over `Service`."""
