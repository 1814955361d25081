"""The paper's method: advance each subset exactly, one after another.

Read `exact` first, for the flow of one reaction. `flows` sweeps through the subsets, `stepping` makes
a stepper of sweeps, and `solver` sets them up.
"""
