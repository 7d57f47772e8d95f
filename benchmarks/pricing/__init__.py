"""Check and price the answers that `python -m benchmarks solve` prints.

This package reads the instances itself and computes its own distances. It shares no code with
pickwave's solvers and floors, or with the readers that feed them, so one mistake cannot hide in
both.
"""
