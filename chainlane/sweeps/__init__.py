"""Grids of experiments, and the paper's experiments as such grids."""
