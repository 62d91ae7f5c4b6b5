"""Stopping rules: thresholds, and the rule that least-squares Monte Carlo fits."""
