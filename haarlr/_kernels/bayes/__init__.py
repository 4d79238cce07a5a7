"""Compiled from src/bayes/."""
