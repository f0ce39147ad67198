"""Decide what to plan for, and solve it in another process."""
