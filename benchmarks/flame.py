"""A premixed flame at unit Lewis number, with the stepper for its chemistry, against Cantera's FreeFlame.

The coordinate m is the mass of gas on a square metre. At constant pressure each mass fraction obeys

    dY/dt + F dY/dm = d/dm (density * conductivity / cp * dY/dm) + chemistry,

and the enthalpy stays that of the fresh gas. The mass flux F is set to what the flame burns, so the
flame stays in its place, and its speed is F over the density of the fresh gas. Transport and chemistry
take turns. Cantera supplies the conductivity, and the burnt gas of the first guess.
"""

import warnings

import cantera as ct
import numpy as np
from common import main, report, timed
from scipy.linalg import solve_banded

import netsplit as ns

warnings.filterwarnings("ignore", "reactions .* compete", ns.AccuracyWarning)
PRESSURE, FRESH = 101325, 300  # Pa, K
POINTS = 160
FLAME_TIMES = 25  # of the run, in which the first guess is forgotten
UPDATE_EVERY = 10  # steps, between two looks at the conductivity


def by_cantera(gas: ct.Solution) -> float:
    flame = ct.FreeFlame(gas, width=0.02)
    flame.flux_gradient_basis = "mass"
    flame.set_refine_criteria(ratio=2, slope=0.01, curve=0.02)
    flame.set_max_grid_points(flame.flame, 5000)
    flame.solve(loglevel=0, auto=True)
    return flame.velocity[0]


def transported(
    Y: np.ndarray, m: np.ndarray, mixing: np.ndarray, flux: float, dt: float
) -> np.ndarray:
    """By finite volumes and Crank-Nicolson. The first cell stays fresh, and gas leaves from the last."""
    exchange = (mixing[1:] + mixing[:-1]) / 2 / np.diff(m)
    widths = np.gradient(m)
    from_left = np.append(0, exchange + flux / 2) * dt / 2 / widths
    from_right = np.append(exchange - flux / 2, 0) * dt / 2 / widths
    from_right[0] = 0
    bands = [-np.roll(from_right, 1), 1 + from_left + from_right, -np.roll(from_left, -1)]
    return 2 * solve_banded((1, 1), bands, Y) - Y


def by_stepper(
    path: str, mixture: str, fuel: str, guess: float, dt: float, **options: object
) -> float:
    """The speed in m/s. The `guess` of it sets only the scale of the grid and the length of the run."""
    gas, mechanism = ct.Solution(path), ns.load(path)
    burn = ns.stepper(mechanism, hold="pressure", **options)
    gas.TPX = FRESH, PRESSURE, mixture
    fresh, enthalpy, density = gas.Y, gas.enthalpy_mass, gas.density
    flux = guess * density
    thickness = density * gas.thermal_conductivity / gas.cp_mass / flux
    m = 1.5 * thickness * np.sinh(np.linspace(-2.8, 4.2, POINTS))
    gas.equilibrate("HP")
    Y = fresh + (1 + np.tanh(m / thickness))[:, None] / 2 * (gas.Y - fresh)
    cells, fuel_column = ct.SolutionArray(gas, POINTS), mechanism.species.index(fuel)
    for count in range(round(FLAME_TIMES * thickness / flux / dt)):
        if count % UPDATE_EVERY == 0:
            cells.HPY = enthalpy, PRESSURE, Y
            mixing = cells.density * cells.thermal_conductivity / cells.cp_mass
        mixed = transported(Y, m, mixing, flux, dt)
        x = mechanism.state(mixed, pressure=PRESSURE, enthalpy=enthalpy)
        Y = mechanism.mass_fractions(burn(x, dt))
        burnt = np.gradient(m) @ (mixed - Y)[:, fuel_column]
        flux = burnt / dt / (Y[0, fuel_column] - Y[-1, fuel_column])
    return flux / density


def compare(name: str, path: str, mixture: str, fuel: str, guess: float) -> None:
    gas = ct.Solution(path, transport_model="unity-Lewis-number")
    gas.TPX = FRESH, PRESSURE, mixture
    reference = by_cantera(gas)
    settings = {
        "the default": {},
        "rtol 1e-3, atol 1e-9": {"rtol": 1e-3, "atol": 1e-9},
        "Strang": {"method": "strang"},
    }
    for setting, options in settings.items():
        speed, seconds = timed(
            lambda own=options: by_stepper(path, mixture, fuel, guess, 1e-6, **own)
        )
        detail = f"{speed:.4f} against {reference:.4f} m/s, in {seconds:.0f} s"
        target = "none" if setting == "Strang" else "within 1"
        report(
            f"a flame of {name} by {setting}, % off", 100 * (speed / reference - 1), target, detail
        )


def hydrogen() -> None:
    compare("hydrogen", "h2o2.yaml", "H2:2, O2:1, N2:3.76", "H2", 1.5)


def methane() -> None:
    compare("methane", "gri30.yaml", "CH4:1, O2:2, N2:7.52", "CH4", 0.3)


if __name__ == "__main__":
    main(hydrogen, methane)
