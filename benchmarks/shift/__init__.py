"""Simulate whole shifts with our planner and with others, in the same loop."""
