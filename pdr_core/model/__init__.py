"""Plain data with no I/O: samples, facts, buildings and frames."""
