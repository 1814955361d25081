"""What a model is: its reactions and expressions, and the errors and checks that all folders share.

Read `definition` first, for the data behind a model. `model` is what the user sees of it, and
`kinetics` the one form of its rates that partitions and solvers use.
"""
