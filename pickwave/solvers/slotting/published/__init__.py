"""Published slotting methods, to compare with."""
