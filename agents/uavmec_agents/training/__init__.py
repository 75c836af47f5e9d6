"""Training one run with Stable-Baselines3."""
