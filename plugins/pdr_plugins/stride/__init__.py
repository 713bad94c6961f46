"""Stride: when each step starts and ends."""
