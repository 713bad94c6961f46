"""Map matching: the track kept to the floor plan."""
