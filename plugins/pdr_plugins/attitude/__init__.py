"""Attitude: how the device is turned at every sample."""
