"""Grids of cells to labelled values, by where the periods, series and vintages stand."""
