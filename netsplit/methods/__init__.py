"""The one loop that advances the rate equations, and in the folders below, each method.

Read `loop` first. It accepts the steps that a stepper proposes, and `stepper` says what one must supply.
`tolerances` has the meaning of rtol, `solver` sets a stepper up for a system, and `choice` picks one.
"""
