"""Steady states and sensitivities, as variations of a plan's job. They add no solver.

Read `steady` first, and then `settling`, for steady states. `derivatives` and `ignition` find sensitivities.
"""
