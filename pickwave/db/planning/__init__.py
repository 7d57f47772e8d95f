"""Load a site's snapshots for the planner, and commit its decisions."""
