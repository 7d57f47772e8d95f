"""Choose the best set of batches among those seen (set partitioning)."""
