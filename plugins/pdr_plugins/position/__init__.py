"""Position: steps joined into a track."""
