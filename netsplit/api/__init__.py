"""The verbs. Each checks its arguments, and hands them to a plan.

Read `simulate` first. `calls` finds the plan of a call, and reads its numbers.
"""
