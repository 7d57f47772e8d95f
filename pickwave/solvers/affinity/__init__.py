"""Quadratic assignment in five forms, by PMITS (Silva 2022, chapter 4)."""
