"""Small models that mix the engine's features at random, each with its own solution by scipy."""

import itertools

import networkx as nx
import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import netsplit as ns

SPECIES = ["A", "B", "C"]
TIMES = np.array([0, 0.7, 1.9, 3.1, 4.3, 6.0])
RISE = 5  # how long the feed takes to reach 1
# How each makes b from a, in text and as a function. Only the first takes a away.
LINKS = {
    "{a}": lambda a, b: a,
    "{a} * 1": lambda a, b: a,
    "{a} * {a}": lambda a, b: a * a,
    "{a} / (1 + {a})": lambda a, b: a / (1 + a),
}
FEATURES = {
    "dose": 0.35,
    "threshold": 0.2,
    "window": 0.2,
    "duty": 0.15,
    "rules": 0.25,
    "counter": 0.3,
    "volume": 0.15,
    "graph": 0.3,
    "stiff": 0.2,
    "late": 0.4,
    "feed": 0.4,
}


class CombinedModel:
    """A chain A, B, C with a source and a loss of each, so that it settles unless a duty cycle drives it.

    A is lost at k + tiny. `dose` adds to B at `when`, `threshold` halves the source once C has passed a
    level, `window` and `duty` switch the source, and `counter` adds up C. `feed` makes A from a fixed
    species that rises with the time, by a formula or as an input. With `late`, it all starts in 2020.
    """

    def __init__(self, seed):
        random = self.random = np.random.default_rng(seed)
        self.has = {name for name, chance in FEATURES.items() if random.random() < chance}
        self.links = [str(random.choice(list(LINKS))) for _ in range(2)]
        self.rates = random.uniform(0.3, 2, 2) * [1e3 if "stiff" in self.has else 1, 1]
        self.losses = random.uniform(0.3, 2, 2) * [1e3 if "stiff" in self.has else 1, 1]
        self.values = {"s": random.uniform(1, 2), "k": random.uniform(0.3, 2), "dose": 1.5}
        self.values["tiny"] = random.choice([0, 1e-12, 1e-7, 0.1])
        self.when, self.sign = random.choice([1.3, 2.5, 1e4]), random.choice([">=", "==", ">"])
        self.level, self.period = random.uniform(0.02, 0.3), random.choice([0.37, 0.11])
        self.volume = 2.5 if "volume" in self.has and "rules" not in self.has else 1
        self.graph = nx.path_graph(3, random.choice([nx.Graph, nx.DiGraph]))
        self.nodes = 3 if "graph" in self.has else 1
        self.diffusion = {"A": random.uniform(0.1, 3), "C": random.uniform(0, 0.5)}
        self.start = random.uniform(0, 2, self.nodes) * (random.random(self.nodes) < 0.6)
        self.origin, self.by_input = 2020 * ("late" in self.has), random.random() < 0.5

    def keep_to_mass_action(self):
        self.has &= {"counter", "volume", "stiff", "late"}
        self.links = [law.replace("/ (1 + {a})", "* {a}") for law in self.links]
        self.nodes, self.start = 1, self.start[:1]

    def text(self):
        age = f"(time - {self.origin})" if self.origin else "time"
        source = "s" + " * gain" * ("threshold" in self.has)
        source += f" * if(1 < {age} < 2.2, 3, 1)" * ("window" in self.has)
        source += f" * (mod({age}, {self.period}) < {self.period} / 3)" * ("duty" in self.has)
        terms = [("", "A", source), ("A", "", "(k + tiny) * A")]
        for i, (a, b) in enumerate(itertools.pairwise(SPECIES)):
            law = self.links[i]
            terms.append((a * (law == "{a}"), b, f"{self.rates[i]} * {law.format(a=a)}"))
            terms.append((b, "", f"{self.losses[i]} * {b}"))
        terms += [("", "total", "C")] * ("counter" in self.has)
        terms += [("$L" * ("rules" not in self.has), "A", "L")] * ("feed" in self.has)
        names = SPECIES + ["total"] * ("counter" in self.has)
        place = " in V" if self.volume != 1 else ""
        lines = ["species: " + ", ".join(name + place for name in names), f"V = {self.volume}"]
        if "rules" in self.has:
            for name in names:
                gains = [f"+ {law}" for _, made, law in terms if made == name]
                losses = [f"- {law}" for taken, _, law in terms if taken == name]
                lines.append(f"{name}' = {' '.join(gains + losses)}")
        else:
            lines += [f"{taken} -> {made} ; V * {law}" for taken, made, law in terms]
        lines += [f"{name} = {value}" for name, value in self.values.items()]
        if "feed" in self.has:
            lines.append("L = 0" if self.by_input else f"L := min({age}, {RISE}) / {RISE}")
        if "dose" in self.has:
            lines.append(f"at time {self.sign} {self.origin + self.when}: B = B + dose")
        if "threshold" in self.has:
            lines += [f"at C > {self.level} and gain > 0.7: gain = 0.5", "gain = 1"]
        return "\n".join(lines)

    def system(self):
        model = ns.parse(self.text())
        return ns.on_graph(model, self.graph, diffusion=self.diffusion) if self.nodes > 1 else model

    def initial(self):
        return {"A": self.start if self.nodes > 1 else self.start[0]}

    def inputs(self):
        rise = pd.Series([0, 1, 1], self.origin + np.array([0, RISE, TIMES[-1]]))
        return {"inputs": {"L": rise}} if "feed" in self.has and self.by_input else {}

    def _slope(self, t, y, values, source):
        x = y.reshape(3, self.nodes)
        f = np.zeros_like(x)
        f[0] = source - (values["k"] + values["tiny"]) * x[0]
        f[0] += min(t, RISE) / RISE * ("feed" in self.has)
        for i, law in enumerate(self.links):
            rate = self.rates[i] * LINKS[law](x[i], x[i + 1])
            f[i] -= rate * (law == "{a}")
            f[i + 1] += rate - self.losses[i] * x[i + 1]
        for u, v in self.graph.to_directed().edges if self.nodes > 1 else ():
            for name, rate in self.diffusion.items():
                row = SPECIES.index(name)
                f[row, u] -= rate * x[row, u]
                f[row, v] += rate * x[row, u]
        return f.ravel()

    def _edges(self, times):
        edges = {*times, 1, 2.2, RISE, self.when}
        if "duty" in self.has:
            starts = np.arange(0, times[-1], self.period)
            edges |= {*starts, *(starts + self.period / 3)}
        return sorted(edge for edge in edges if edge <= times[-1])

    def solve(self, times, **changes):
        """A, B and C as time x species x nodes, with these values in place of its own."""
        values, gains = self.values | changes, np.ones(self.nodes)
        y, found = np.append(self.start, np.zeros(2 * self.nodes)), []
        found.append(y.copy())
        for low, high in itertools.pairwise(self._edges(times)):
            middle, t = (low + high) / 2, low
            source = values["s"] * (3 if "window" in self.has and 1 < middle < 2.2 else 1)
            source *= "duty" not in self.has or middle % self.period < self.period / 3
            while t < high:
                waiting = np.flatnonzero(gains > 0.7) if "threshold" in self.has else []
                events = [self._passing(node) for node in waiting]
                options = {"rtol": 1e-11, "atol": 1e-18, "args": (values, source * gains)}
                run = solve_ivp(self._slope, (t, high), y, "LSODA", events=events, **options)
                assert run.success
                t, y = run.t[-1], run.y[:, -1]
                gains[y[2 * self.nodes :] > self.level - 1e-12] = 1 - 0.5 * (
                    "threshold" in self.has
                )
            if "dose" in self.has and high == self.when:
                y[self.nodes : 2 * self.nodes] += values["dose"]
            found += [y.copy()] * (high in times)
        return np.reshape(found, (len(times), 3, self.nodes))

    def _passing(self, node):
        def gap(_, y, *__):
            return y[2 * self.nodes + node] - self.level

        gap.terminal, gap.direction = True, 1
        return gap
