"""One step of a plan for the rows of a plain array, which is what `ns.stepper` takes.

Read `reactions` first. It picks one of three ways: `controlled` and `fixed` go straight to a kernel, and
leave what is unusual to `runs`. `states` says what a row stands for.
"""
