"""Jobs, and the threads that run them. It knows nothing of reactions.

Read `job` first, for what every kernel is asked, and `reports` for what it answers. `driver` runs a job
on the one pool of `threads`.
"""
