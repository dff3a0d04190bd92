"""Minimum-weight matching by regions that grow from the defects (Higgott and Gidney, arXiv:2303.15933)."""
