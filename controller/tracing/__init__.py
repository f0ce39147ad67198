"""What would happen to a packet, worked out from the switches' rules and the agents' routes."""
