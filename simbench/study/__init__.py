"""Simulation studies: scenarios, their plan, the runner and the store of results."""
