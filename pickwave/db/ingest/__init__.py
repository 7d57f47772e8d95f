"""Write incoming events into the tables."""
