"""The commands that work on an installation."""
