"""Ladder heights and the matrix renewal equation of a surplus without interest."""
