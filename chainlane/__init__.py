"""Plan service chains over parallel paths, install them with OpenFlow, and measure them."""
