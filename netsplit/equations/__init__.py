"""A model's rate equations as flat tables, and the kernels that evaluate them.

Read `rates` first. `switches` has what changes those equations during a run.
"""
