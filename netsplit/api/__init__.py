"""The verbs, and the choice of a method.

Read `simulate` first: every call of the rate equations starts there, and goes on in `simulation`.
`choice` picks its solver, and `checks` may ask for another run. `steady_state` and `sensitivity` run
variations of that.
"""
