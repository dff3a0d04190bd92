"""`Decoder` as other tools take one. Each module imports its host only when the host calls it."""
