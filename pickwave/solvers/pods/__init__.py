"""Waves for robots that carry pods to stations (Silva 2022, chapter 5)."""
