"""Periods in batches: the machinery that envs, solvers and the evaluator share."""
