"""Calibration: signals with the sensors' errors taken out."""
