"""The optimum of each scenario, or bounds on it."""
