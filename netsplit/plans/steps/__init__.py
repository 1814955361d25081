"""One step on plain arrays, for the user's own solver.

Read `stepper` first: it checks a call, and hands it to `sweeps`, `solving` or `processes`.
"""
