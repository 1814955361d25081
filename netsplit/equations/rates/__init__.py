"""Rates and Jacobians from flat tables, and what keeps amounts positive and totals exact.

Read `problem` first, for what an implicit solver asks of a system. The kernels of `network` and `laws`
answer it, from the tables that `equations` puts together.
"""
