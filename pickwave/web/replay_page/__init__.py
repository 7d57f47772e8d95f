"""The page on which a user drops files and gets a replay's report: in the console, or alone."""
