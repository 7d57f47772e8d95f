"""Who is picking, how fast they work, and how fast orders arrive."""
