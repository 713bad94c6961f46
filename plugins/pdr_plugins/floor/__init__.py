"""Floor: height and level along the track."""
