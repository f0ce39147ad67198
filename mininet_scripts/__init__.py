"""The emulated network: switches, links, hosts, start and clean-up."""
