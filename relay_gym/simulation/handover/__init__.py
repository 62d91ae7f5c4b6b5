"""Handover: one step, what an agent sees, and the batch and the single env that run them."""
