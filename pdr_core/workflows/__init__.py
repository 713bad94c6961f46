"""The jobs that every front end calls. Each can be repeated, or run twice at once, without harm."""
