"""Belief propagation on only the columns near the defects, for as long as each place needs it."""
