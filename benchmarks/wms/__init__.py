"""Run pickwave beside a real WMS, and judge it from the WMS's own records."""
