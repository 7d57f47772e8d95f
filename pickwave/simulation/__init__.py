"""A simulated WMS with its pickers, the replay of order logs, and the auditor.

The simulated WMS and the auditor know pickwave only through the event contract.
"""
