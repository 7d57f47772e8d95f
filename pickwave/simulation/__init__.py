"""A simulated WMS and its pickers, and the auditor. They know only the event contract."""
