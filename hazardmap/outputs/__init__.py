"""Grids, features and records out: GeoTIFF, GeoPackage, figures and the run folder."""
