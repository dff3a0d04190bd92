"""Sampling, sweeps, plots and the sinter plug-in."""
