"""Our solver for batch timing. docs/solver.md describes the method."""
