"""Reactions as nodes, their conflicts, and the colorings that make subsets of them.

Read `subsets` first. `mapping` makes the `conflicts` that it colors, with the kernels in `coloring`.
"""
