"""Learn switches, links and hosts from the wire."""
