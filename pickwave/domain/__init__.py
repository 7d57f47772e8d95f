"""The warehouse's words and the event contract. No I/O."""
