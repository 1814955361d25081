"""Where conditions change, and what happens then: switches in laws, events, and `until`.

Read `search` first, for how a change is found. The loop asks `crossing` about each of its steps, and
hands the state there to `firing`. `stops` finds beforehand what depends on the time alone.
"""
