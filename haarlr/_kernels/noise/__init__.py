"""Compiled from src/noise/."""
