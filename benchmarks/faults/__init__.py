"""A simulated shift on two service processes, through seeded faults."""
