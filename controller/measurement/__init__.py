"""Send each chain's batch, and compare the clocks with the prediction."""
