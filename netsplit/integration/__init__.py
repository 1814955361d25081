"""The one loop that advances the rate equations, whatever the method.

Read `loop` first. It accepts the steps that a stepper proposes, and `stepper` says what one must supply.
`tolerances` has the meaning of rtol, and `solver` sets a stepper up for a system.
"""
