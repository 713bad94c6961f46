"""Readers of floor plans, one for each format."""
