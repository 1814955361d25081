"""What every verb runs: a plan, with the checks of a run and the labels of its result.

Read `plan` first. `checks` may ask it for another run, and `results` labels what comes back.
"""
