"""Pattern: how the walker moves, and how the device is carried."""
