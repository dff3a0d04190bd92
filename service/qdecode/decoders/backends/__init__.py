"""The algorithms behind `Decoder`. Each prepares a problem in NumPy, and calls the kernels."""
