"""Timing, errors, and the ratio of two solvers at equal error."""

import json
import os
import subprocess
import sys
import textwrap
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

OUT = Path(__file__).parent.parent / "build" / "benchmarks"
Curve = list[tuple[float, float]]
"""(error, seconds) for each setting of a solver."""


def corpus(name: str) -> Path:
    if "NETSPLIT_CORPUS" not in os.environ:
        raise SystemExit(
            "Set NETSPLIT_CORPUS to the folder of public test data: see docs/architecture.md."
        )
    return Path(os.environ["NETSPLIT_CORPUS"], name)


def timed(call: Callable[[], Any], budget: float = 0.5, least: int = 1) -> tuple[Any, float]:
    """A call's result and its best time, over as many repeats as fit in the budget."""
    times: list[float] = []
    while len(times) < least or sum(times) < budget:
        began = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - began)
    return result, min(times)


def error(found: np.ndarray, reference: np.ndarray, floor: float = 0.0) -> float:
    """The root mean square of the relative error, over all species above the floor."""
    found, reference = np.ravel(found), np.ravel(reference)
    counted = abs(reference) > floor
    return float(np.sqrt(np.mean((found[counted] / reference[counted] - 1) ** 2)))


def curve(
    run: Callable[..., Any],
    settings: Iterable[tuple[Any, ...]],
    measure: Callable[[Any], float],
    budget: float = 0.3,
) -> Curve:
    """A setting at which the solver gives up is left out."""
    points = []
    for setting in settings:
        try:
            result, seconds = timed(lambda setting=setting: run(*setting), budget)
        except RuntimeError:
            continue
        points.append((measure(result), seconds))
    return points


def frontier(points: Curve) -> Curve:
    """The settings that no other beats in both error and time, most accurate first."""
    best: Curve = []
    for point in sorted(point for point in points if np.isfinite(point[0])):
        if not best or point[1] < best[-1][1]:
            best.append(point)
    return best


def time_at(points: Curve, target: float) -> float:
    """The time to reach an error, interpolated between the best settings on either side of it."""
    errors, times = np.log(np.maximum(frontier(points), 1e-300)).reshape(-1, 2).T
    if not len(errors) or errors[0] > np.log(target):
        return np.inf
    return float(np.exp(np.interp(np.log(target), errors, times)))


def report(name: str, value: float, target: str, detail: str = "") -> None:
    line = f"{name}: {value:.3g} (target {target}) {detail}"
    print(line, flush=True)
    OUT.mkdir(parents=True, exist_ok=True)
    with open(OUT / "results.txt", "a") as file:
        print(line, file=file)


def compare(name: str, curves: dict[str, Curve], errors: Iterable[float], target: str) -> None:
    """Report how many times faster "netsplit" is than the best of the rest, and keep the curves."""
    for wanted in errors:
        times = {solver: time_at(points, wanted) for solver, points in curves.items()}
        best = min((solver for solver in times if solver != "netsplit"), key=times.__getitem__)
        detail = ", ".join(f"{solver} {seconds * 1e3:.4g} ms" for solver, seconds in times.items())
        report(
            f"{name} at {wanted:.0e}, times faster", times[best] / times["netsplit"], target, detail
        )
    (OUT / f"{name}.json").write_text(json.dumps(curves))


def per_step(run: Callable[[int], Any], steps: int) -> float:
    """The time of a step, as the difference between a long run and a short one."""
    run(1)
    short, long = (timed(lambda n=n: run(n), 0, 5)[1] for n in (steps // 4, steps // 4 + steps))
    return (long - short) / steps


def in_new_process(code: str, **variables: str) -> tuple[float, float, str]:
    """The seconds and the peak megabytes that some code takes from a cold start, and its output."""
    peak = "print(next(line for line in open('/proc/self/status') if 'VmHWM' in line).split()[1])"
    script = f"import time, netsplit as ns\n{textwrap.dedent(code)}\n{peak}"
    began = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", script],
        capture_output=True,
        text=True,
        check=True,
        env=os.environ | variables,
        cwd=Path(__file__).parent,
    )
    *output, kilobytes = done.stdout.split()
    return time.perf_counter() - began, int(kilobytes) / 1e3, " ".join(output)


def main(*parts: Callable[[], None]) -> None:
    """Run the parts named on the command line, or all of them."""
    for part in parts:
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
