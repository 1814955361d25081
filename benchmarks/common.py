"""Timing, errors, and the ratio of two solvers at equal error."""

import contextlib
import dataclasses
import functools
import json
import os
import subprocess
import sys
import textwrap
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

OUT = Path(__file__).parent.parent / "build" / "benchmarks"
Call = Callable[[], Any]


@dataclasses.dataclass
class Point:
    """One setting of a solver."""

    error: float
    seconds: float
    call: Call


def corpus(name: str) -> Path:
    if "NETSPLIT_CORPUS" not in os.environ:
        raise SystemExit(
            "Set NETSPLIT_CORPUS to the folder of public test data: see docs/architecture.md."
        )
    return Path(os.environ["NETSPLIT_CORPUS"], name)


def timed(call: Call) -> tuple[Any, float]:
    began = time.perf_counter()
    return call(), time.perf_counter() - began


def _turns(calls: Iterable[Call], rounds: int) -> np.ndarray:
    """The time of each call in each round. They take turns, so a change in the machine's speed hits all.

    A short call is repeated for 30 ms at each turn.
    """

    def turn(call: Call) -> float:
        times = [timed(call)[1]]
        while sum(times) < 0.03:
            times.append(timed(call)[1])
        return float(np.mean(times))

    calls = list(calls)
    return np.array([[turn(call) for call in calls] for _ in range(rounds)])


def side_by_side(calls: Iterable[Call], rounds: int = 7) -> np.ndarray:
    return np.median(_turns(calls, rounds), axis=0)


def error(found: np.ndarray, reference: np.ndarray, floor: float = 0.0) -> float:
    """The root mean square of the relative error, over all species above the floor."""
    found, reference = np.ravel(found), np.ravel(reference)
    counted = abs(reference) > floor
    return float(np.sqrt(np.mean((found[counted] / reference[counted] - 1) ** 2)))


def curve(
    run: Callable[..., Any], settings: Iterable[tuple[Any, ...]], measure: Callable[[Any], float]
) -> list[Point]:
    """A setting at which the solver gives up is left out."""
    points = []
    for setting in settings:
        call = functools.partial(run, *setting)
        with contextlib.suppress(RuntimeError):
            result, seconds = timed(call)
            points.append(Point(measure(result), seconds, call))
    return [point for point in points if np.isfinite(point.error)]


def frontier(points: list[Point]) -> np.ndarray:
    """The error and time of the settings that no other beats in both, most accurate first."""
    best: list[tuple[float, float]] = []
    for point in sorted((point.error, point.seconds) for point in points):
        if not best or point[1] < best[-1][1]:
            best.append(point)
    return np.reshape(best, (-1, 2))


def time_at(points: list[Point], target: float) -> float:
    """The time to reach an error, interpolated between the best settings on either side of it."""
    errors, times = np.log(np.maximum(frontier(points), 1e-300)).T
    if not len(errors) or errors[0] > np.log(target):
        return np.inf
    return float(np.exp(np.interp(np.log(target), errors, times)))


def report(name: str, value: float, target: str, detail: str = "") -> None:
    line = f"{name}: {value:.3g} (target {target}) {detail}"
    print(line, flush=True)
    OUT.mkdir(parents=True, exist_ok=True)
    with open(OUT / "results.txt", "a") as file:
        print(line, file=file)


def compare(
    name: str, curves: dict[str, list[Point]], errors: Sequence[float], target: str
) -> None:
    """Report how many times faster "netsplit" is than the best of the rest, and keep the curves.

    Settings that take under 3 s, and might be among the best, are timed again side by side.
    """
    again = [
        point
        for points in curves.values()
        for point in points
        if point.seconds < min(3, max(4 * time_at(points, min(errors)), 0.03))
    ]
    for point, seconds in zip(again, side_by_side((p.call for p in again), 5), strict=True):
        point.seconds = seconds
    for wanted in errors:
        times = {solver: time_at(points, wanted) for solver, points in curves.items()}
        best = min(seconds for solver, seconds in times.items() if solver != "netsplit")
        detail = ", ".join(f"{solver} {seconds * 1e3:.4g} ms" for solver, seconds in times.items())
        report(f"{name} at {wanted:.0e}, times faster", best / times["netsplit"], target, detail)
    best_points = {solver: frontier(points).tolist() for solver, points in curves.items()}
    (OUT / f"{name}.json").write_text(json.dumps(best_points))


def per_step(runs: Iterable[Callable[[int], Any]], steps: int) -> np.ndarray:
    """The time of a step of each, as the difference between a long run and a short one."""
    counts = steps // 4, steps // 4 + steps
    times = side_by_side(functools.partial(run, count) for run in runs for count in counts)
    return (times[1::2] - times[::2]) / steps


def two_threads(name: str, run: Callable[..., Any], target: str, rounds: int = 25) -> None:
    """Report the gain of `run(threads=2)`, by best times: a shared machine often withholds a core."""
    calls = [functools.partial(run, threads=count) for count in (1, 2)]
    times = _turns(calls, rounds + 1)[1:]
    best, usual = (np.divide(*pick(times, axis=0)) for pick in (np.min, np.median))
    report(f"two threads on {name}", best, target, f"by medians {usual:.2f}")


def repeated(call: Call) -> Callable[[int], None]:
    """A call as the step of a run."""

    def run(steps: int) -> None:
        for _ in range(steps):
            call()

    return run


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
