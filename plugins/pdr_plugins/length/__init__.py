"""Length: how far each step goes."""
