"""Loop closure: the track corrected where it returns to a place."""
