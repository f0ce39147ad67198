"""The agent's connection to the controller, and what they say over it."""
