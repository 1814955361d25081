"""Files in, models and graphs out.

Read `text` first, as the plainest reader: it hands each statement to a `model.builder.Builder`.
`formats` tells which reader a file needs.
"""
