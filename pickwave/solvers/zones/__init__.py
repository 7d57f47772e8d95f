"""The sizes and shapes of the A, B and C zones (Silva 2022, chapter 3)."""
