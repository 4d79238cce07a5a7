"""Threshold smoothing, cycle spinning, the ensemble and held-out scores."""
