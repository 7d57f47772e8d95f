"""The steps of a replay. `simulation/replay.py` puts them together."""
