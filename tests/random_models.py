"""Small random models at any scale, each with its own right-hand side for scipy to solve."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp

import netsplit as ns

END = 100.0
TIMES = np.linspace(0, END, 21)
# A law in a and b, which are amounts over their scales; its text; and how it changes a and b.
KINDS = {
    "decay": (lambda a, b: a, "{a}", -1, 0),
    "birth": (lambda a, b: a / (1 + a), "{a} / (1 + {a})", 1, 0),
    "logistic": (lambda a, b: a * (1 - a), "{a} * (1 - {a})", 1, 0),
    "crowding": (lambda a, b: a * a, "{a} * {a}", -1, 0),
    "conversion": (lambda a, b: a, "{a}", -1, 1),
    "catalysis": (lambda a, b: a / (1 + b), "{a} / (1 + {b})", 0, 1),
    "infection": (lambda a, b: a * b, "{a} * {b}", -1, 1),
    "killing": (lambda a, b: a * b, "{a} * {b}", -1, 0),
    "enzyme": (lambda a, b: a / (0.1 + a), "{a} / (0.1 + {a})", -1, 1),
    "hill": (lambda a, b: a**2 / (0.5 + a**2), "{a}^2 / (0.5 + {a}^2)", 0, 1),
    "source": (lambda a, b: 1.0, "1", 1, 0),
}
MASS_ACTION = ["decay", "crowding", "conversion", "infection", "killing", "source"]


@dataclass
class Process:
    kind: str
    a: int
    b: int
    k: float
    window: tuple[float, float] | None  # when it is on


class RandomModel:
    def __init__(self, seed):
        random = np.random.default_rng(seed)
        self.size = size = random.integers(2, 5)
        self.scales = 10.0 ** random.uniform(-20, 20, size if random.random() < 0.4 else 1)
        self.scales = np.broadcast_to(self.scales, size)
        traces = 10.0 ** -random.uniform(0, 40, size)
        self.start = np.choose(random.integers(3, size=size), [1.0, traces, 0.0])
        self.start[0] = 1
        kinds, self.processes = MASS_ACTION if random.random() < 0.3 else list(KINDS), []
        for _ in range(random.integers(2, 8)):
            kind = random.choice(kinds)
            k = 10 ** random.uniform(-1, 0.4)
            if kind in ("source", "conversion", "catalysis"):
                k *= random.choice([1, 1, 10 ** -random.uniform(0, 40)])
            k *= 1e4 if random.random() < 0.1 and kind in ("conversion", "crowding") else 1
            window = tuple(np.sort(random.uniform(-30, 130, 2)).tolist())
            window = window if random.random() < 0.4 else None
            self.processes.append(Process(kind, *random.permutation(size)[:2], float(k), window))
        self.as_equations = random.random() < 0.3

    def text(self):
        names = [f"X{i}" for i in range(self.size)]
        lines, terms = ["species: " + ", ".join(names), "idle = 0"], [["0"] for _ in names]
        for p in self.processes:
            _, law, *changes = KINDS[p.kind]
            law = f"{p.k} * " + law.format(a=f"(X{p.a} / s{p.a})", b=f"(X{p.b} / s{p.b})")
            law += f" * ({p.window[0]} < time < {p.window[1]})" if p.window else ""
            for i, change in zip((p.a, p.b), changes, strict=True):
                if change and self.as_equations:
                    terms[i].append(f"{'-+'[change > 0]} s{i} * {law}")
                elif change:
                    lines.append((f"-> X{i}" if change > 0 else f"X{i} ->") + f" ; s{i} * {law}")
        for i in range(self.size):
            lines += [f"s{i} = {self.scales[i]}", f"X{i} = {self.start[i]} * s{i}"]
            lines += [f"X{i}' = {' '.join(terms[i])}"] * self.as_equations
        return "\n".join(lines)

    def model(self):
        return ns.parse(self.text())

    def solve(self):
        """Amounts over their scales at TIMES, with a purely relative tolerance. It may give up."""
        calls = itertools.count()

        def slope(_, u, active):
            if next(calls) > 100_000:
                raise TimeoutError
            f = np.zeros(self.size)
            for p in active:
                law, _, *changes = KINDS[p.kind]
                f[[p.a, p.b]] += p.k * law(u[p.a], u[p.b]) * np.array(changes)
            return f

        switches = [t for p in self.processes for t in p.window or () if 0 < t < END]
        edges, u, found = sorted({0, *switches, END}), self.start, [self.start]
        for low, high in zip(edges, edges[1:], strict=False):
            middle = (low + high) / 2
            active = [
                p for p in self.processes if not p.window or p.window[0] < middle < p.window[1]
            ]
            times = TIMES[(TIMES > low) & (TIMES <= high)]
            options = {"rtol": 1e-10, "atol": 1e-170, "first_step": 1e-100, "args": (active,)}
            wanted = np.unique(np.append(times, high)) - low
            run = solve_ivp(slope, (0, high - low), u, "LSODA", wanted, **options)
            assert run.success
            u = run.y[:, -1]
            found += list(run.y.T[: len(times)])
        return np.array(found)
