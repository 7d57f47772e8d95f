"""The commands that study files, run a solver, or show the demo."""
