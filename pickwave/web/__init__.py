"""The console, the handheld and the replay report."""
