"""A model on every node of a graph, with its species diffusing along the edges.

Read `graphs` first. `nodes`, `multigrid` and `balance` answer the implicit solver and `exchange` the splitting,
from the tables in `solvers`.
"""
