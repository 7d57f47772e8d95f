"""The command line.

`commands` declares each command and its options. The work is done in `operate`, for commands
that act on an installation, and in `analyse`, for those that study files or run a solver.
"""
