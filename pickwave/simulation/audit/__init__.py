"""Checks the promises from the events alone, sharing no code with the planner."""
