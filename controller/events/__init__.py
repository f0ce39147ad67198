"""The event log: what happened, and why."""
