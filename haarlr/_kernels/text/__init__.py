"""Compiled from src/text/."""
