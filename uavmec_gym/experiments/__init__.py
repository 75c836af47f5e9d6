"""Policies by name, comparisons and sweeps: the library behind the commands."""
