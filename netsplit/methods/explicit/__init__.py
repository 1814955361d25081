"""The way for a large network that is not stiff, which needs no Jacobian and no linear algebra.

Read `taylor` first, for the method. `polynomials` makes its tables, and `solver` sets it up.
"""
