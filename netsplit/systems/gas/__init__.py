"""An adiabatic ideal gas: a network whose rate coefficients follow its temperature.

Read `reactors` first, and `thermochemistry` for the physics. `gas` answers the implicit solvers and
`flows` the splitting, from the tables in `solvers`.
"""

from . import fluxes  # noqa: F401 (it gives a mechanism its rates, however that was loaded)
