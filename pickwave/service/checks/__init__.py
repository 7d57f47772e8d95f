"""What `pickwave check` tries. Nothing here writes to a server."""
