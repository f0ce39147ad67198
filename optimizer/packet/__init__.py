"""The `cg` planner under packet timing."""
