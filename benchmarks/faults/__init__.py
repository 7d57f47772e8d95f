"""Play a simulated shift on two service processes, while faults are injected from a seed."""
