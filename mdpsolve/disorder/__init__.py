"""Ensembles of landscapes, and how they reshape the optimal policy."""
