"""The auditor, which checks pickwave's promises from the events alone.

It shares no code with the planner, so that one mistake cannot hide in both.
"""
