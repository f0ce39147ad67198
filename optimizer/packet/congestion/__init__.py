"""Column generation with a price on every slot of link and node time."""
