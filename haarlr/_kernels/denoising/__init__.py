"""Compiled from src/denoising/."""
