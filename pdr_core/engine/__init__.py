"""Plugins, recipes, fingerprints and the runner. Nothing here knows a database."""
