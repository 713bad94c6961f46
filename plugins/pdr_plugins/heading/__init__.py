"""Heading: which way each step goes."""
