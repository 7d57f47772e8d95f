"""Release pick lists, and revise or withdraw those that are out."""
