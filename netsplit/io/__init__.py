"""Files in and out.

Read `formats` first: it tells which reader a file needs.
"""
