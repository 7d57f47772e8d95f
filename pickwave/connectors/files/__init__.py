"""Reads CSV, xlsx and JSON files however people have saved them, and writes CSV."""
