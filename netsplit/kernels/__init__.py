"""Compiled loops. They take flat arrays and know nothing of names, files or xarray."""
