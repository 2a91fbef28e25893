"""Pulls from FRED, SDMX services and plain URLs, read like any upload."""
