"""Training with Stable-Baselines3. All but `settings` import torch."""
