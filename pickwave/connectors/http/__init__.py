"""The HTTP API: events, solvers, signing in, and who may do what."""
