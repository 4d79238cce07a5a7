"""Compiled from src/tracks/."""
