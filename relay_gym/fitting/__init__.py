"""Fits a hidden Markov chain to the samples of traces and worlds."""
