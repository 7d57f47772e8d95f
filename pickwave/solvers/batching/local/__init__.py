"""Local search: build a first plan, and improve it by simulated annealing."""
