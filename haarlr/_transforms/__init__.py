"""Haar-Fisz, likelihood ratio and data-driven transforms, and coefficients."""

# Pickles of format 1 look for these here.
from .stabilize import haar_fisz, inverse_haar_fisz, inverse_lrh, lrh

__all__ = ["haar_fisz", "inverse_haar_fisz", "inverse_lrh", "lrh"]
