"""Compiled from src/threshold/."""
