"""What is simulated, and where it starts.

Read `system` first, for a well-mixed network. Its start is a `batch`, with a member for each point of a
`grid`. `gas` and `graph` say where they differ from it.
"""
