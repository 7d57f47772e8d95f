"""Store slotting's runs, proposals, moves and put-aways, and read its input."""
