"""Pure, seeded solvers that stop on a budget."""
