"""Monte Carlo: streams of random numbers, their results, and the simulator of the risk models."""
