"""Results to files, and back.

Read `files` first. `netcdf` has the format, `labels` what netCDF cannot hold, and `tables` the CSV.
"""
