"""The implicit solvers, which are the default, and which take the groups of a partition.

Read `solver` first. It chooses between `bdf`, for one system, and `rosenbrock`, for eight at a time.
`sensitivities` and `tangents` give the first a system together with its derivatives.
"""
