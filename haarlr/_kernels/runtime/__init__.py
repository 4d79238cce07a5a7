"""Compiled from src/runtime/."""
