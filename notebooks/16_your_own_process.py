# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 16. Your own process
#
# **Does the method work for things that are not reactions?** Nothing in it is chemistry. It needs a
# system that is a sum of small processes, each of which touches a few numbers and can be solved
# exactly on its own. We try it on oscillators that pull each other into step, as fireflies, heart
# cells and the generators of a power grid do.
#
# **After this chapter** you can derive the flow of a process, hand it to `ns.Process`, and reach
# fourth order with steps that go back in time.

# %% tags=["parameters"]
nodes = 1000  # oscillators, from 100 to 5,000
coupling = 0.6  # how hard each edge pulls, from 0.05 to 2
seed = 0  # of the graph and the oscillators, from 0 to 1,000

# %%
import time

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import netsplit as ns
from netsplit import illustrations as draw
from netsplit.book import Chapter, Setting, njit
from netsplit.textbook.diffusion import matchings_of
from netsplit.textbook.splitting import solve

ns.plots.use_style()
chapter = Chapter(
    nodes=Setting(nodes, default=1000, within=range(100, 5001)),
    coupling=Setting(coupling, default=0.6, within=(0.05, 2)),
    seed=Setting(seed, default=0, within=range(1001)),
)

# %% [markdown]
# ## Kuramoto's oscillators
#
# Each node of a graph has a **phase** $\theta_i$, an angle that says where it is in its cycle. Alone,
# it would turn at its own frequency $\omega_i$. But each neighbour pulls it towards its own phase:
#
# $$\frac{d\theta_i}{dt} = \omega_i + K \sum_{j \text{ next to } i} \sin(\theta_j - \theta_i).$$
#
# We take a scale-free graph, as in [chapter 9](09_turing_patterns.ipynb), with random frequencies and
# random phases at the start.


# %%
class Oscillators:
    def __init__(self, size):
        graph, random = nx.barabasi_albert_graph(size, 3, seed), np.random.default_rng(seed)
        self.edges = np.array(graph.edges)
        self.adjacent = nx.to_scipy_sparse_array(graph, dtype=float)
        self.omega, self.start = random.normal(size=size), random.uniform(-np.pi, np.pi, size)

    def slope(self, t, phases):
        """Since sin(b - a) = sin b cos a - cos b sin a, it needs no sine for each edge."""
        cos, sin = np.cos(phases), np.sin(phases)
        return self.omega + coupling * (cos * (self.adjacent @ sin) - sin * (self.adjacent @ cos))

    def by_scipy(self, times, method="DOP853", atol=1e-12):
        span = times[0], times[-1]
        return solve_ivp(self.slope, span, self.start, method, times, rtol=1e-13, atol=atol).y.T


crowd = Oscillators(nodes)
degree = np.bincount(crowd.edges.ravel())
print(f"{len(crowd.edges):,} edges; the largest hub has {degree.max()}")

# %% [markdown]
# The right side is a sum of two kinds of process. A node turns, and an edge pulls its two ends
# together. The flow of the first is plain: add $\omega\,\Delta t$.
#
# ## The flow of an edge
#
# Take one edge alone, with the phases $a$ and $b$:
#
# $$\frac{da}{dt} = K \sin(b - a), \qquad \frac{db}{dt} = K \sin(a - b).$$
#
# As with a reaction, first look for what does not change. The two slopes cancel, so $a + b$ stays,
# and one unknown is left: the difference $\delta = a - b$, with $d\delta/dt = -2K \sin\delta$. Now
# let $w = \tan(\delta / 2)$. Then $\sin\delta = 2w / (1 + w^2)$ and $dw/d\delta = (1 + w^2)/2$, so
#
# $$\frac{dw}{dt} = -2K\,w, \qquad w(\Delta t) = w(0)\,e^{-2K \Delta t}.$$
#
# Each end moves by the change in $\delta / 2$, which is the change in $\arctan w$.
#
# A flow is a function that takes the values that it touches, then the step, and then any constants.
# It returns a tuple of the new values.


# %%
def couple(a, b, dt, k):
    w = np.tan((a - b) / 2)
    moved = np.arctan(w) - np.arctan(w * np.exp(-2 * k * dt))
    return a - moved, b + moved


def turn(phase, dt, omega):
    return (phase + omega * dt,)


# %% [markdown]
# The method is only as right as its flows, so test each one alone, over a long step.


# %%
def pair_slope(t, pair):
    return coupling * np.sin(pair[::-1] - pair)


moments, flow_misses = np.linspace(0, 2 / coupling, 11), []
plt.figure(figsize=(7, 3))
for color, first in enumerate([1.0, 3.0, 4.5]):
    by_flow = np.array(couple(first, 0.0, moments, coupling))
    solved = solve_ivp(
        pair_slope, moments[[0, -1]], [first, 0], rtol=1e-11, atol=1e-11, dense_output=True
    ).sol
    flow_misses.append(abs(by_flow - solved(moments)).max())
    fine_times = np.linspace(0, moments[-1], 100)
    plt.plot(fine_times, solved(fine_times).T, f"C{color}", lw=1)
    plt.plot(moments, by_flow.T, f"C{color}o", ms=4)
plt.gca().set(
    xlabel="time",
    ylabel="phase (rad)",
    title="three pairs; dots: one step of our flow; lines: scipy",
)
plt.show()

# %% [markdown]
# The pair that starts 4.5 apart seems to part. It meets the short way round the circle, and ends
# $2\pi$ apart, which is the same phase.
#
# ## The sweep
#
# Two edges conflict if they share a node. So the subsets are the matchings of chapter 9, and one
# more for all the turning. Our flows are written in numpy, so each call can take a whole subset.

# %%
matchings = matchings_of(crowd.edges)


def by_hand(phases, dt):
    """One Lie step."""
    (phases,) = turn(phases, dt, crowd.omega)
    for matching in matchings:
        a, b = matching.T
        phases[a], phases[b] = couple(phases[a], phases[b], dt, coupling)
    return phases


short_truth = crowd.by_scipy([0, 1])[-1]
for length in 0.1, 0.01:
    gap = abs(solve(by_hand, crowd.start, [0, 1], length)[-1] - short_truth).mean()
    print(f"{len(matchings)} matchings, a step of {length}: the mean error at t = 1 is {gap:.1e}")

# %% [markdown]
# That was the whole method again, with a first-order error. The engine will do the coloring and the
# sweep for any flows. A `Process` is a family of like processes: one flow, a row of indices for each
# process, and the constants. A constant is a number, or has a value for each process.


# %%
def processes(system, k, flows=(turn, couple)):
    each_node = np.arange(len(system.omega))[:, None]
    return [
        ns.Process(flows[0], each_node, constants=[system.omega]),
        ns.Process(flows[1], system.edges, constants=[k]),
    ]


strang = ns.stepper(processes(crowd, coupling))
times = np.linspace(0, 10, 41)
path = solve(strang, crowd.start, times, dt=0.05)
print(f"{len(strang.subsets)} subsets, of which the first has {len(strang.subsets[0]):,} processes")

# %% [markdown]
# ## Falling into step
#
# Put each oscillator on the unit circle, at its phase. The distance $r$ of their centre from the
# middle is the **order parameter**. It is near 0 if the phases are random, and 1 if all agree. On
# the left, the hubs are in the middle of the disc, and the color is the phase.


# %%
def order_of(phases):
    return abs(np.exp(1j * phases).mean(axis=-1))


spots = draw.rings(degree)


def frame(figure, number):
    left, right = figure.subplots(1, 2, width_ratios=[2, 3])
    hues = np.floor(path[number] % (2 * np.pi) / (2 * np.pi) * 12)
    left.scatter(*spots.T, c=hues, s=14_000 / nodes, cmap="hsv", vmin=0, vmax=12, lw=0)
    left.set(aspect="equal")
    left.set_axis_off()
    right.plot(times[: number + 1], order_of(path[: number + 1]))
    right.set(xlim=(0, times[-1]), ylim=(0, 1), xlabel="time", ylabel="order parameter r")


draw.animation(frame, [*range(17), 20, 24, 32, 40], size=(7, 2.8), seconds=0.35)

# %% [markdown]
# The hubs agree first, and the rest follow. A few nodes never do: they have few edges, and a
# frequency too far from the others'. Weaken the coupling, and more of them break free. On the
# right below, the oscillators that are in step form the flat bar, and the free ones the diagonal.


# %%
def locking(figure, k):
    run = solve(ns.stepper(processes(crowd, k)), crowd.start, np.arange(0, 20.5, 0.5), dt=0.125)
    left, right = figure.subplots(1, 2)
    left.plot(np.arange(0, 20.5, 0.5), order_of(run))
    left.set(xlabel="time", ylabel="order parameter r", ylim=(0, 1))
    right.plot(crowd.omega, (run[-1] - run[20]) / 10, ".", ms=3)
    right.set(xlabel="own frequency ω", ylabel="frequency from t = 10 to 20", ylim=(-4, 4))


draw.sliders(locking, k=(0.02, 2, 0.3, "coupling"))

# %% [markdown]
# ## Fourth order
#
# A Strang step of length $\Delta t$ has an error of $c\,\Delta t^3$, with a $c$ that changes little
# from one step to the next. So take three in a row, of the lengths $w\,\Delta t$,
# $(1 - 2w)\,\Delta t$ and $w\,\Delta t$. Their errors cancel if
#
# $$2\,w^3 + (1 - 2w)^3 = 0, \qquad \text{so} \qquad w = \frac{1}{2 - 2^{1/3}} = 1.35.$$
#
# The three together are symmetric, as Strang's step is, and a symmetric method has an even order. So
# the order leaps to four. These are **Yoshida's weights** (*Phys. Lett. A* 150, 1990).
#
# The middle weight is $-1.70$: that step goes *back in time*. No splitting with real steps gets past
# second order without one. A reaction run backwards would take products that are not there, so the
# engine refuses such weights for reactions. Our flows do not mind.

# %%
outer = 1 / (2 - 2 ** (1 / 3))
methods = {"Lie": "lie", "Strang": "strang", "Yoshida": [outer, 1 - 2 * outer, outer]}
counts = 2 ** np.arange(1, 9)


def convergence(label, method):
    """Draw the mean error at t = 1 against the step, and return the slope at the shortest steps."""
    step = ns.stepper(processes(crowd, coupling), method=method)
    errors = [abs(solve(step, crowd.start, [0, 1], 1 / n)[-1] - short_truth).mean() for n in counts]
    order = np.log2(errors[-2] / errors[-1])
    plt.loglog(1 / counts, errors, "o-", label=f"{label}: slope {order:.2f}")
    plt.gca().set(xlabel="step Δt", ylabel="mean error of a phase at t = 1 (rad)")
    plt.legend()
    return order


orders = [convergence(label, method) for label, method in methods.items()]

# %% [markdown]
# Yoshida's weights cost three Strang steps, and pay only if you want many digits. At the longest
# steps they are worse than Strang, since errors cancel as planned only if they are small.
#
# ## Making it fast
#
# A hub has many edges, and so there are many subsets with only a few edges in each. Numpy spends its
# time starting and stopping on those. Put the same flows under `njit`, and the engine calls them on
# single numbers in a compiled loop.
#
# Hubs slow scipy too, for another reason. Once a hub's $d$ neighbours agree, they pull it back at a
# rate of about $K d$. That is stiffness: an explicit method needs steps of about $1/(K d)$, however
# little accuracy we ask for. Each of our flows is stable at any step.
#
# We time them on ten times as many nodes, for an order parameter that is never off by more than 0.01.
# Each gets the first of its settings that is good enough.

# %%
large, checkpoints = Oscillators(10 * min(nodes, 1000)), np.arange(11.0)
true_order = order_of(large.by_scipy(checkpoints, "RK45", 1e-6))


def quickest(run, settings):
    for setting in settings:
        began, found = time.perf_counter(), run(setting)
        seconds, error = time.perf_counter() - began, abs(order_of(found) - true_order).max()
        if error < 0.01:
            break
    return {"step or atol": setting, "error in r": error, "seconds": seconds}


def splitting_with(flows):
    step = ns.stepper(processes(large, coupling, flows), threads=1)
    step(large.start, 0.1)  # any compiling is not timed
    return quickest(lambda dt: solve(step, large.start, checkpoints, dt), 1 / 2 ** np.arange(1, 8))


contest = {
    "Strang, numpy flows": splitting_with((turn, couple)),
    "Strang, compiled flows": splitting_with((njit(turn), njit(couple))),
    "scipy's RK23": quickest(
        lambda atol: large.by_scipy(checkpoints, "RK23", atol), 10 ** -np.arange(2, 6, 0.5)
    ),
}
pd.DataFrame(contest).T.map("{:.2g}".format)

# %% [markdown]
# With flows in numpy, splitting is no quicker than scipy. Compiled, it is several times as fast, and
# exercise 2 gains more. The [manual](../docs/performance.md#your-own-processes) has a more careful comparison,
# with larger hubs, tighter errors and an implicit solver too.
#
# ## The answer
#
# Yes. Write the exact flow of each kind of process, say which entries each one touches, and the
# method does the rest. It pays when hubs make a system stiff and a modest accuracy will do. For many
# digits, a general solver catches up.
#
# That is the end of the book. [The table at its start](00_start_here.ipynb) sums up when to use the
# method, and the [manual](../docs/stepper.md) has the details of `ns.stepper`.
#
# *Source: [processes.py](../netsplit/systems/processes.py) checks a `Process`,
# [families.py](../netsplit/methods/splitting/families.py) colors and sweeps it, and
# [loops.py](../netsplit/jit/loops.py) has the compiled loop.*

# %% [markdown]
# ## Exercises
#
# **1. There and back.** Take ten steps of 0.005, and then ten of $-0.005$. Which of the three
# methods bring the oscillators back to their start, and why?

# %% jupyter={"source_hidden": true}
# Solution
# A step back undoes each flow, but they must also come in the reverse order. Only in a symmetric
# method is that the same order.
returns = {}
for name, weights in methods.items():
    there_and_back, state = ns.stepper(processes(crowd, coupling), method=weights), crowd.start
    for signed_step in [0.005] * 10 + [-0.005] * 10:
        state = there_and_back(state, signed_step)
    returns[name] = abs(state - crowd.start).mean()
pd.Series(returns).map("{:.0e}".format).to_frame("mean distance from the start").T

# %% [markdown]
# **2. A quicker flow.** Most of the time goes to `tan` and `arctan`. Hold each oscillator as a point
# $(x, y)$ on the unit circle instead. An edge then keeps the direction of the sum of its two points,
# and $w$ is the length of their difference over that of their sum. Write both flows with no
# trigonometry for an edge, and time them.


# %% jupyter={"source_hidden": true}
# Solution
@njit
def couple_points(xa, ya, xb, yb, dt, k):
    shrunk = np.exp(-2 * k * dt)
    x, y, dx, dy = xa + xb, ya + yb, shrunk * (xa - xb), shrunk * (ya - yb)
    # The sum is at right angles to the difference.
    scale = 1 / np.sqrt(x * x + y * y + dx * dx + dy * dy)
    return scale * (x + dx), scale * (y + dy), scale * (x - dx), scale * (y - dy)


@njit
def turn_point(x, y, dt, omega):
    cos, sin = np.cos(omega * dt), np.sin(omega * dt)
    return cos * x - sin * y, sin * x + cos * y


entries = np.arange(2 * len(large.omega)).reshape(-1, 2)  # x and y of each node
turning = ns.Process(turn_point, entries, [large.omega])
pulling = ns.Process(couple_points, entries[large.edges].reshape(-1, 4), [coupling])
on_circle, points = ns.stepper([turning, pulling], threads=1), np.exp(1j * large.start).view(float)
on_circle(points, 0.1)
with_points = quickest(
    lambda dt: np.angle(solve(on_circle, points, checkpoints, dt).view(complex)),
    1 / 2 ** np.arange(1, 8),
)
pd.DataFrame(contest | {"Strang, points on a circle": with_points}).T.map("{:.2g}".format)

# %% [markdown]
# **3. Masses and springs.** Put 32 unit masses in a ring. A spring that is stretched by $s$ pulls with
# the force $s + s^3$. One process moves a mass at its velocity. Another lets a spring change the
# velocities of its two ends, while they stand still. Write both, and follow the energy over 10,000
# Strang steps. (You have written the leapfrog method.)


# %% jupyter={"source_hidden": true}
# Solution
def drift(place, velocity, dt):
    return place + velocity * dt, velocity


def kick(left, right, left_velocity, right_velocity, dt):
    push = (right - left + (right - left) ** 3) * dt
    return left, right, left_velocity + push, right_velocity - push


mass, beside = np.arange(32), (np.arange(32) + 1) % 32  # the places come first, then the velocities
leapfrog = ns.stepper(
    [
        ns.Process(drift, np.column_stack([mass, 32 + mass])),
        ns.Process(kick, np.column_stack([mass, beside, 32 + mass, 32 + beside])),
    ]
)
ring = solve(
    leapfrog, np.append(2 * np.sin(2 * np.pi * mass / 32), np.zeros(32)), np.arange(0, 1001, 2), 0.1
)
stretch = ring[:, beside] - ring[:, mass]
energy = (ring[:, 32:] ** 2 / 2 + stretch**2 / 2 + stretch**4 / 4).sum(axis=1)
plt.figure(figsize=(7, 2.2))
plt.plot(np.arange(0, 1001, 2), energy / energy[0] - 1, lw=0.8)
plt.gca().set(xlabel="time", ylabel="change in energy, as a share")
plt.show()  # it wobbles, and does not drift

# %% [markdown]
# ## References
#
# **Sources.** The oscillators are from Kuramoto (1975), and the graph from Barabási and Albert
# (1999). The weights are from Yoshida (1990). Blanes and Casas (2005) show why an order above two
# needs steps back in time.
#
# **Further reading.** Rodrigues and others (2016) review Kuramoto's model on networks. Hairer and
# others (2006) explain why the leapfrog method of exercise 3 keeps its energy so well.
#
# - A.-L. Barabási and R. Albert (1999). Emergence of scaling in random networks. *Science* 286,
#   509–512.
# - S. Blanes and F. Casas (2005). [On the necessity of negative coefficients for operator splitting
#   schemes of order higher than two](https://doi.org/10.1016/j.apnum.2004.10.005). *Appl. Numer.
#   Math.* 54, 23–37.
# - E. Hairer, C. Lubich and G. Wanner (2006). [*Geometric Numerical
#   Integration*](https://doi.org/10.1007/3-540-30666-8). 2nd edition, Springer.
# - Y. Kuramoto (1975). [Self-entrainment of a population of coupled non-linear
#   oscillators](https://doi.org/10.1007/BFb0013365). *Lecture Notes in Physics* 39, 420–422.
# - F. A. Rodrigues, T. K. DM. Peron, P. Ji and J. Kurths (2016). [The Kuramoto model in complex
#   networks](https://doi.org/10.1016/j.physrep.2015.10.008). *Phys. Rep.* 610, 1–98.
# - H. Yoshida (1990). [Construction of higher order symplectic
#   integrators](https://doi.org/10.1016/0375-9601%2890%2990092-3). *Phys. Lett. A* 150, 262–268.

# %% [markdown]
# ## Checks

# %%
with chapter.checks() as check:
    check("The flow of an edge is exact.", max(flow_misses) < 1e-8)
    check("The order rises from Lie to Strang to Yoshida.", np.diff(orders) > 0.5)
    check(
        "Compiled flows, and points on a circle, give what numpy gives.",
        [
            np.isclose(row["error in r"], contest["Strang, numpy flows"]["error in r"], atol=1e-4)
            for row in (contest["Strang, compiled flows"], with_points)
        ],
    )
    check("Every entrant is within 0.01.", [row["error in r"] < 0.01 for row in contest.values()])
    check(
        "Only the symmetric methods come back.",
        max(returns["Strang"], returns["Yoshida"]) < 1e-9 < returns["Lie"],
    )
    check("The ring keeps its energy to 0.1 %.", abs(energy / energy[0] - 1) < 1e-3)
    check.at_defaults(
        "Their orders are 1, 2 and 4.", lambda: np.allclose(orders, [1, 2, 4], atol=0.1)
    )
    check.at_defaults(
        "The oscillators fall into step, and the hubs do so first.",
        lambda: (
            order_of(path[0]) < 0.1,
            order_of(path[-1]) > 0.7,
            order_of(path[8, degree >= 20]) > order_of(path[8, degree < 20]) + 0.2,
        ),
    )
