"""Scenario in, plan out: the model, both timing rules and the solvers."""
