"""`auto` and `relay`."""
