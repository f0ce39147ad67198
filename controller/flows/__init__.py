"""Real TCP flows through the chains of an emulation, and their completion times."""
