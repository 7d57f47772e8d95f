"""Dialects: mappings between the WMS's own records and pickwave's events.

A dialect is written in the settings, as JMESPath expressions, so that a WMS need not be changed.
"""
