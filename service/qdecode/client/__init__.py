"""Clients of a running server. `sync` and `aio` carry out the same `operations`."""
