"""From chains and wiring to the rules of each switch, as plain values."""
