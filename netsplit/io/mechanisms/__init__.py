"""Gas mechanisms, from CHEMKIN and from Cantera's YAML.

Read `chemkin` first. `yaml` leaves the parsing to Cantera.
"""
