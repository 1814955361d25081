"""From the arguments of a call to its labelled result, for any solver.

Read `system` first, for what is simulated. Its start is a `batch`, which `jobs` hands to the `driver`,
and `results` labels what comes back.
"""
