"""What runs on a host: sending, reordering, windows, functions and receiving."""
