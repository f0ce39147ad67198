"""Planning for the sustained load of chains that carry real traffic. See docs/load.md."""
