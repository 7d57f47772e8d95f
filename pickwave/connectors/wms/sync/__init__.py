"""Keep pickwave and a WMS in step, through any adapter. Begin at `connection.py`."""
