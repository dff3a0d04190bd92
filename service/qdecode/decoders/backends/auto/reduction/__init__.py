"""From a problem to the smaller one that the kernels of `auto` work on."""
