"""The loops that run in a process, and how processes share the sites."""
