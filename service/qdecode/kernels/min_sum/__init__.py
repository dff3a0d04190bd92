"""Layered min-sum with memory in 32 int16 lanes: the first pass of `auto`, and the iteration of relay legs."""
