"""Several ways to plan one scenario, side by side."""
