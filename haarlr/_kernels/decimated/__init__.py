"""Compiled from src/decimated/."""
