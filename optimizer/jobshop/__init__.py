"""Column generation for a flexible job shop with transport lags. Both timings use it."""
