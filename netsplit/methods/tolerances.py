"""What rtol means. No other file turns it into the tolerance of a step.

`rtol` is the relative error that a result should have, in every species. The errors of many steps add
up, so each step is held to less. How much less follows from the method, and never from the size of the
system or of the batch.
"""

from typing import NamedTuple

import numpy as np

from ..execution.job import Job, Tolerances
from ..systems.system import System

_FINEST = 1e-14
"""Some fifty roundings. Below it a step's estimate of its error is noise."""
_FOLLOWED = 0.01
"""The most of rtol that a step gets while a trace is followed: the errors of hundreds of e-folds add up."""
_RAMP = 0.04
"""The width of a ramp, as a share of the tolerances. Its whole layer is then thinner than they are."""
_RAMP_ABOVE_ZERO = 100.0
"""And as a multiple of the default atol, which is far below anything that matters."""


class Accuracy(NamedTuple):
    """Steps whose estimated error is e give a result that is off by about constant * e ** (1 / exponent).

    The exponent is the power of h in the estimate, over the order of the method. The constant is
    measured: `tests/methods/test_tolerances.py` holds all methods to about the same error.
    """

    exponent: float
    constant: float


ON_RAMPS = Accuracy(1.0, 70 / _RAMP)
"""A step must resolve a ramp, to a seventieth of its width."""


def step_rtol(rtol: float, accuracy: Accuracy) -> float:
    return max(min((rtol / accuracy.constant) ** accuracy.exponent, rtol), _FINEST)


def for_steps(job: Job, accuracy: Accuracy, given_atol: bool, following: bool) -> Job:
    """A job with the tolerances of a step. `following` says that traces are followed far down.

    The user's atol shrinks as rtol does. The default is far below the amounts that count already.
    """
    rtol, _, atol, fine, tightest, marks, signed = job.tolerances
    of_a_step = step_rtol(rtol, accuracy)
    if following:
        of_a_step = min(of_a_step, max(_FOLLOWED * rtol, _FINEST))
    if given_atol:
        atol = fine = atol * (of_a_step / rtol)
    return job._replace(tolerances=Tolerances(rtol, of_a_step, atol, fine, tightest, marks, signed))


def with_ramp_widths(
    system: System, constants: np.ndarray, rtol: float, atol: np.ndarray, given_atol: bool
) -> np.ndarray:
    """The constants of a system that has ramps, with their widths filled in. See `equations/rates/ramps.py`."""
    ramps = system.program.ramps
    assert ramps is not None
    floors = atol.reshape(len(atol), system.nodes, -1)[..., list(ramps.floors)]
    constants = np.repeat(constants, max(len(atol) // len(constants), 1), axis=0)
    columns = np.array([ramps.share, *ramps.floors.values()]) - system.program.first_constant
    constants[..., columns[0]] = max(_RAMP * rtol, 100 * _FINEST)
    constants[..., columns[1:]] = floors * (_RAMP if given_atol else _RAMP_ABOVE_ZERO)
    return constants
