"""Runs as data: statistics, labels, text and files. Only `keys` brings in JAX, to know the names in a spec."""
