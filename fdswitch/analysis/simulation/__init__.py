"""Monte Carlo runs of a strategy."""
