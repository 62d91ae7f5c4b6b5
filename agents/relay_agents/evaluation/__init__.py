"""Scoring agents against the optimum."""
