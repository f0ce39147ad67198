"""What an agent times: generated batches, and the cost of a function's code."""
