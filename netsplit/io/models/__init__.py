"""Reaction networks, from model text, SBML and BioNetGen.

Read `text` first, as the plainest reader: it hands each statement to a `model.builder.Builder`.
"""
