"""Ruin within a fixed or a random time."""
