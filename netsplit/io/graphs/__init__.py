"""Graphs, from lists of edges, GML and Matrix Market.

Read `formats` first: it tells which reader a file needs.
"""
