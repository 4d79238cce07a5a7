"""Genome tracks: what all their formats share, from intervals to bins and back."""
