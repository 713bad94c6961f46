"""From users' files to plain data: containers, text, tables, manifests and buildings."""
