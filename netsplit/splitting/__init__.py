"""The paper's method: advance each subset exactly, one after another.

Read `exact` first, for the flow of one reaction. `flows` sweeps through the subsets, `stepping` takes
sweeps through time, and `solver` sets them up.
"""
