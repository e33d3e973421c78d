"""Uncertain variables and what follows from them. Knows nothing of slopes or maps."""
