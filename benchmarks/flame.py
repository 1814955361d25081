"""A premixed flame at unit Lewis number, with the stepper for its chemistry, against Cantera's FreeFlame.

The coordinate m is the mass of gas on a square metre. At constant pressure each mass fraction obeys

    dY/dt + F dY/dm = d/dm (density * conductivity / cp * dY/dm) + chemistry,

and the enthalpy stays that of the fresh gas. The mass flux F is set to what the flame burns, so the
flame stays in its place, and its speed is F over the density of the fresh gas. Transport and chemistry
take turns. Cantera supplies the conductivity, and the burnt gas of the first guess.
"""

import warnings
from functools import partial

import cantera as ct
import numpy as np
from common import main, report, timed
from scipy.linalg import solve_banded

import netsplit as ns

warnings.filterwarnings("ignore", "reactions .* compete", ns.AccuracyWarning)
PRESSURE, FRESH = 101325, 300  # Pa, K
DT = 1e-6  # s
POINTS = 160
SETTLING, MEASURING = 80, 15  # flame times: to forget the first guess, and then for each setting
SUBSTEPS = 4  # of transport, since longer ones of Crank-Nicolson ring
UPDATE_EVERY = 10  # steps, between two looks at the conductivity


def by_cantera(gas: ct.Solution) -> float:
    flame = ct.FreeFlame(gas, width=0.02)
    flame.set_refine_criteria(ratio=2, slope=0.005, curve=0.01)
    flame.set_max_grid_points(flame.flame, 5000)
    flame.solve(loglevel=0, auto=True)
    return flame.velocity[0]


def transported(
    Y: np.ndarray, m: np.ndarray, mixing: np.ndarray, flux: float, dt: float
) -> np.ndarray:
    """By finite volumes and Crank-Nicolson. The first cell stays fresh, and gas leaves from the last."""
    exchange = (mixing[1:] + mixing[:-1]) / 2 / np.diff(m)
    widths = np.gradient(m)
    half = dt / SUBSTEPS / 2
    from_left = np.append(0, exchange + flux / 2) * half / widths
    from_right = np.append(exchange - flux / 2, 0) * half / widths
    from_right[0] = 0
    bands = [-np.roll(from_right, 1), 1 + from_left + from_right, -np.roll(from_left, -1)]
    for _ in range(SUBSTEPS):
        Y = 2 * solve_banded((1, 1), bands, Y) - Y
    return Y


class Flame:
    """The `guess` of its speed sets only the scale of the grid and the length of a run."""

    def __init__(self, path: str, mixture: str, fuel: str, guess: float) -> None:
        gas = ct.Solution(path)
        gas.TPX = FRESH, PRESSURE, mixture
        self.mechanism = ns.load(path)
        self.fuel = gas.species_index(fuel)
        fresh, self.enthalpy, self.density = gas.Y, gas.enthalpy_mass, gas.density
        self.flux = guess * gas.density
        thickness = gas.density * gas.thermal_conductivity / gas.cp_mass / self.flux
        self.flame_time = thickness / self.flux
        self.m = 1.5 * thickness * np.sinh(np.linspace(-2.8, 4.2, POINTS))
        gas.equilibrate("HP")
        self.Y = fresh + (1 + np.tanh(self.m / thickness))[:, None] / 2 * (gas.Y - fresh)
        self.cells = ct.SolutionArray(gas, POINTS)

    def speed_after(self, flame_times: float, **options: object) -> float:
        """In m/s, with these options for the stepper. Each run goes on from the last."""
        mechanism, cells, Y, flux = self.mechanism, self.cells, self.Y, self.flux
        burn = ns.stepper(mechanism, hold="pressure", **options)
        for count in range(round(flame_times * self.flame_time / DT)):
            if count % UPDATE_EVERY == 0:
                cells.HPY = self.enthalpy, PRESSURE, Y
                mixing = cells.density * cells.thermal_conductivity / cells.cp_mass
            mixed = transported(Y, self.m, mixing, flux, DT)
            x = mechanism.state(mixed, pressure=PRESSURE, enthalpy=self.enthalpy)
            Y = mechanism.mass_fractions(burn(x, DT))
            burnt = np.gradient(self.m) @ (mixed - Y)[:, self.fuel]
            flux = burnt / DT / (Y[0, self.fuel] - Y[-1, self.fuel])
        self.Y, self.flux = Y, flux
        return flux / self.density


def compare(name: str, path: str, mixture: str, fuel: str, guess: float) -> None:
    gas = ct.Solution(path, transport_model="unity-Lewis-number")
    gas.TPX = FRESH, PRESSURE, mixture
    reference = by_cantera(gas)
    flame = Flame(path, mixture, fuel, guess)
    runs = {
        "rtol 1e-2, atol 1e-7": (SETTLING, {"rtol": 1e-2, "atol": 1e-7}, "within 1"),
        "the default": (MEASURING, {}, "within 1"),
        "Strang": (MEASURING, {"method": "strang"}, "none"),
    }
    for setting, (length, options, target) in runs.items():
        speed, seconds = timed(partial(flame.speed_after, length, **options))
        detail = f"{speed:.4f} against {reference:.4f} m/s, in {seconds:.0f} s"
        report(
            f"a flame of {name} by {setting}, % off", 100 * (speed / reference - 1), target, detail
        )


def hydrogen() -> None:
    compare("hydrogen", "h2o2.yaml", "H2:2, O2:1, N2:3.76", "H2", 1.5)


def methane() -> None:
    compare("methane", "gri30.yaml", "CH4:1, O2:2, N2:7.52", "CH4", 0.3)


if __name__ == "__main__":
    main(hydrogen, methane)
