"""The order in which one cart visits its stops."""
