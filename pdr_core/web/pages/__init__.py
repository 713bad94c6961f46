"""The web app: pages that are rendered here, with a little plain JavaScript."""
