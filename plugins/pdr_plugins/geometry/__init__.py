"""What the algorithms derive from a floor plan: where one can walk, how far the walls are, and the rooms."""
