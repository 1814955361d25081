"""The verbs, and the choice of a method.

Read `simulate` first: every call of the rate equations starts there.
"""
