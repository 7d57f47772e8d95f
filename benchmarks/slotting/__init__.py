"""The benchmarks of slotting."""
