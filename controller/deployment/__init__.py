"""Put plans in force on the switches and the agents, and keep them there."""
