"""Readers of the files that users hand in: scenarios, chains and saved results."""
