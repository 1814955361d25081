"""Whether each cell of a run has ignited, and when."""

import numpy as np

from ...execution.job import Job
from .equilibrium import equilibrium
from .mechanism import Mechanism

WARMING = 20.0
"""A gas that has warmed by so many kelvins has ignited, once the rise has passed its peak."""
SHARE = 0.02
"""So has one that has come this share of the way to its equilibrium: for a fuel in air, that is the
same. It is less for the dilute gas of a shock tube, which may warm by a few kelvins in all."""
RESOLVED = 1e-8
"""A smaller change of the temperature, as a share of it, may be an error of the run."""
COOL_FLAME = 1100.0
"""Below this many kelvins, a large fuel can ignite in two stages."""
HOT = 1500.0
"""A gas that has reached this many kelvins is past the first of two stages."""


def ignitions(
    mechanism: Mechanism, isobaric: bool, job: Job, temperature: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The delays, or NaN; and whether a steeper rise may be still to come. `temperature` is time x cells."""
    peak, slope, older = (
        job.reports["rise"][name] for name in ("peak", "last_slope", "older_slope")
    )
    delay = job.reports["rise"]["peak_time"] - job.times[0]
    start = temperature[0]
    warming = np.fmax.reduce(temperature) - start
    passed = slope < 0.9 * peak
    needed = np.full(len(delay), WARMING)
    # A gas that only relaxes is at its steepest at once, so that little of its rise comes before.
    slight = passed & (RESOLVED * start < warming) & (warming <= WARMING)
    slight &= peak * delay > SHARE * warming
    if slight.any():
        states = np.broadcast_to(job.states, (job.members, job.size))[slight]
        possible = equilibrium(mechanism, isobaric, states)[:, -1] - start[slight]
        needed[slight] = np.where(possible > 0, SHARE * possible, WARMING)
    ignited = passed & (warming > np.minimum(needed, WARMING))

    # How much more it would warm in as long again, over how much it has.
    more = slope * np.ptp(job.times) / np.maximum(temperature[-1] - start, needed)
    between_stages = (start < COOL_FLAME) & (temperature[-1] < HOT) & (more > 1e-3)
    between_stages &= ~slight | (warming < 0.5 * needed / SHARE)  # the second stage is the larger
    speeding_up = (slope > older) & (more > 0.05)
    return np.where(ignited, delay, np.nan), ignited & (between_stages | speeding_up)
