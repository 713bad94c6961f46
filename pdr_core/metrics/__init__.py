"""Figures that describe a trajectory, and compare it with the truth."""
