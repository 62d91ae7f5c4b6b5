"""Handover: exact values on a grid of beliefs, a planner for traces, and simple rules."""
