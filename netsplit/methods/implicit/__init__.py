"""The implicit solvers, which are the default, and which take the groups of a partition.

Read `solver` first. It sets up two steppers: `bdf`, for one system, and `rosenbrock`, for one or eight.
`sensitivities` and `tangents` give the first a system together with its derivatives.
"""
