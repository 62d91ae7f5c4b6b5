"""The benchmark: a plan becomes jobs, workers run them, and their results are summed up."""
