"""Layered min-sum with memory in 32 int16 lanes, and the vote on what the lanes find."""
