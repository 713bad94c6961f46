"""From floor plans as people have them to buildings."""
