"""The Ryu app: discovery, rules, updates, stored state and the HTTP API."""
