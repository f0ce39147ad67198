"""Readers of the topology formats that others publish."""
