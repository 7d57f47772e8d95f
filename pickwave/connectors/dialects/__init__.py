"""The WMS's own records, read and written by expressions in the settings."""
