"""The user's own processes, each given by its exact flow or by its rates.

Read `process` first. `families` colors them and calls the user's functions, `sweeps` and `local` advance
them, and `stepping` controls the steps, with the method that `choice` picks. `solver` sets those up.
"""
