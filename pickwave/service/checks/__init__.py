"""The checks that `pickwave check` runs. None of them writes to a server."""
