"""The benchmarks: see `python -m benchmarks --help` and docs/how-to/run-the-benchmarks.md."""
