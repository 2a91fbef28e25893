"""Bytes to grids of cells: one file for each container."""
