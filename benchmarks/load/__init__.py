"""Benchmarks of the running service under load."""
