"""Reactions as random events.

Read `events` first, for propensities and their effects. `direct` and `rejection` are the exact
methods, `leap` takes many events at a time, and `solver` sets up an ensemble.
"""
