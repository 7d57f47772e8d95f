"""Settings, wiring and the running loops."""
