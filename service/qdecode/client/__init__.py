"""Clients of a running server.

Each operation is written once, as a generator of the steps in `steps`. `blocking` and `asynchronous` carry them out.
"""
