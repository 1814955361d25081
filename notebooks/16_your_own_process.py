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
# **Does the method work for things that are not reactions, and does it pay there?** Nothing in it is
# chemistry. It needs a system that is a sum of small processes, each of which touches a few numbers.
# We try it on oscillators that pull each other into step, as fireflies, heart cells and the generators
# of a power grid do, and then on an epidemic. Put your own equation in their place, and all that
# follows is about yours.
#
# **After this chapter** you can run any dynamics on a network from its rates, use an exact flow where
# you have one, and tell whether splitting will beat a general solver.

# %% tags=["parameters"]
nodes = 5000  # of the graph: a whole number from 100 to 10,000
coupling = 1.0  # how strong each edge is, from 0.05 to 2
seed = 0  # of the graph and the start: a whole number from 0 to 1,000

# %% jupyter={"source_hidden": true}
# Set-up
import time
from typing import NamedTuple

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import LinearOperator, eigs

import netsplit as ns
from netsplit.book import Chapter, njit, pinned
from netsplit.textbook.diffusion import matchings_of
from netsplit.textbook.splitting import solve

ns.plots.use_style()
chapter = Chapter.open(16, globals())

# %% [markdown]
# ## An equation on a graph
#
# We take a scale-free graph, as in [chapter 9](09_turing_patterns.ipynb).

# %%
edges = np.array(nx.barabasi_albert_graph(nodes, 3, seed).edges)
degree = np.bincount(edges.ravel())
print(f"{len(edges):,} edges; the largest hub has {degree.max()}")

# %% [markdown]
# Each node has a **phase** $\theta_i$, an angle that says where it is in its cycle. Alone, it would turn
# at its own frequency $\omega_i$. But each neighbour pulls it towards its own phase. That is
# **Kuramoto's model**:
#
# $$\frac{d\theta_i}{dt} = \omega_i + K \sum_{j \text{ next to } i} \sin(\theta_j - \theta_i).$$
#
# The right side is a sum of two kinds of process, one for each edge and one for each node. For each kind
# we write a function. It takes the values that one process touches, then the time, and then a constant.
# It returns what that process adds to their rates of change.
#
# **The next cell is the only place where the equation stands.** Edit it, and run the chapter again.


# %%
def on_edge(a, b, t, k):
    pull = k * np.sin(b - a)
    return pull, -pull


def on_node(a, t, omega):
    return (omega,)


dice = np.random.default_rng(seed)
own = dice.normal(size=nodes)  # the constant of each node
start = dice.uniform(-np.pi / 2, np.pi / 2, nodes)
times = np.linspace(0, 10, 11)

# %% [markdown]
# A `Process` is a family of like processes: one function, a row of indices for each process, and the
# constants. A constant is a number, or has a value for each process. Under `njit` a function is called
# on single numbers in a compiled loop, so it may use `if`. Without, it gets arrays, which is slower
# on a graph with hubs. `ns.simulate` takes a list of them, and meets a tolerance as it does for reactions.


# %%
class Network(NamedTuple):
    on_edge: object
    k: float
    on_node: object
    own: np.ndarray
    start: np.ndarray
    edges: np.ndarray = edges


def processes(net):
    return [
        ns.Process.from_rates(net.on_edge, net.edges, constants={"coupling": net.k}),
        ns.Process.from_rates(net.on_node, np.arange(len(net.own))[:, None], constants=[net.own]),
    ]


yours = Network(njit(on_edge), coupling, njit(on_node), own, start)
result = ns.simulate(processes(yours), times[-1], initial=start, rtol=1e-3)
print(dict(result.sizes), "in steps by", result.solver)


# %% jupyter={"source_hidden": true}
# Figure: how to draw some of the nodes
@pinned
def some_nodes(run, ax):
    for few in np.flatnonzero(degree <= 4)[:60]:
        (small,) = ax.plot(run.time, run.isel(entry=few), "-", color="C0", lw=0.6, alpha=0.5)
    hubs = ax.plot(run.time, run.isel(entry=np.argsort(degree)[-5:]), "-", color="C1")
    ax.legend(
        [small, hubs[0]], ["60 nodes with few edges", "the 5 largest hubs"], loc="upper right"
    )
    ax.set(xlabel="time", ylabel="value of a node")


# %%
ns.explore(
    processes(yours), times[-1], initial=start, rtol=0.01, plot=some_nodes, coupling=(0.02, 2)
)

# %% [markdown]
# The hubs agree at once, and most nodes soon keep a fixed distance from them. Weaken the coupling, and
# more and more break free and turn at their own pace.
#
# For a reference that owes nothing to our engine, we add up the same functions and hand the sum to scipy.


# %% jupyter={"source_hidden": true}
# The reference: `by_scipy` solves the summed rates
@njit(boundscheck=False)  # to be fair to scipy
def summed(t, x, on_edge, k, on_node, own, edges):
    slope = np.empty_like(x)
    for i in range(len(x)):
        (slope[i],) = on_node(x[i], t, own[i])
    for e in range(len(edges)):
        i, j = edges[e, 0], edges[e, 1]
        to_i, to_j = on_edge(x[i], x[j], t, k)
        slope[i] += to_i
        slope[j] += to_j
    return slope


def slope_of(net):
    chapter.require(
        net.edges.max() < len(net.start) == len(net.own), "The nodes do not fit the edges."
    )
    loop = summed.compiled()
    on_edge, on_node = net.on_edge.compiled(), net.on_node.compiled()
    return lambda t, x: loop(float(t), x, on_edge, float(net.k), on_node, net.own, net.edges)


def by_scipy(net, method, tolerance, times=times):
    span = times[0], times[-1]
    return solve_ivp(
        slope_of(net), span, net.start, method, times, rtol=tolerance, atol=tolerance
    ).y.T


truth = by_scipy(yours, "RK45", 1e-9)
worst_miss = abs(result[::10] - truth).max().item() / abs(truth).max()
print(f"At rtol = 1e-3, the worst node is off by {worst_miss:.0e} of the largest value.")

# %% [markdown]
# ## Splitting, with no exact flow
#
# Two edges conflict if they share a node. So the subsets are the matchings of chapter 9, and one more
# for the nodes. A reaction had an exact flow to advance it. Here each process takes a **local step**
# instead, by any method of second order. We use **Heun's**: a step of Euler's, and then the same step
# with the mean of the rates at its two ends.


# %%
def heun(rates, values, t, dt, constant):
    first = np.array(rates(*values, t, constant))
    second = np.array(rates(*(values + dt * first), t + dt, constant))
    return values + dt * (first + second) / 2


in_turn = np.concatenate(matchings_of(edges))  # those of one matching could all go at once


def strang_by_hand(x, t, dt):
    x = x.copy()
    for ends in in_turn:
        x[ends] = heun(on_edge, x[ends], t, dt / 2, coupling)
    for i in range(nodes):
        x[[i]] = heun(on_node, x[[i]], t, dt, own[i])
    for ends in in_turn[::-1]:
        x[ends] = heun(on_edge, x[ends], t + dt / 2, dt / 2, coupling)
    return x


# %% jupyter={"source_hidden": true}
# Figure: the error of one step, by hand and by the engine
def error_of(found, true):
    """The root mean square over nodes and times."""
    return np.sqrt(np.mean((np.asarray(found) - true) ** 2))


strang = ns.stepper(processes(yours), method="strang")
lengths, one_step = 0.1 / 4.0 ** np.arange(6), {"by hand": [], "the engine": []}
for length in lengths:
    after = by_scipy(yours, "DOP853", 1e-13, np.array([0, length]))[-1]
    one_step["by hand"].append(error_of(strang_by_hand(start, 0, length), after))
    one_step["the engine"].append(error_of(strang(start, length), after))
for (label, misses), style in zip(one_step.items(), ["o-", "s:"], strict=True):
    plt.loglog(lengths, misses, style, label=label)
plt.loglog(
    lengths, one_step["by hand"][-1] * (lengths / lengths[-1]) ** 3, "-", color="0.7", label="Δt³"
)
plt.gca().set(xlabel="step Δt", ylabel="error after one step")
plt.legend()
plt.show()

# %% [markdown]
# That was the whole method again. The error of one step goes as $\Delta t^3$, so Strang's order is still
# two, and the engine agrees. It also compares the two rates of each local step. If they differ much, that
# process is stiff by itself, and it takes linearly implicit steps instead.
#
# At the longest steps the error falls below the line, and nothing blows up. That is the point. A hub's $d$
# neighbours pull it back at a rate of about $K d$, and an explicit method on the *sum* is unstable
# at steps beyond about $2 / (K d)$. **But each edge alone is mild.** Its rate is only $2K$, and a sweep never
# adds the edges up.
#
# ## An epidemic
#
# Now let $x_i$ be the chance that person $i$ is ill. An ill neighbour infects them at the rate $\beta$,
# and they recover at the rate 1, with no immunity. That is the **SIS model**, in the approximation that
# takes neighbours as independent:
#
# $$\frac{dx_i}{dt} = -x_i + \beta\,(1 - x_i) \sum_{j \text{ next to } i} x_j.$$
#
# One person in a hundred is ill at the start. A constant with a name can be scanned, as a parameter of
# a model can.


# %%
@njit
def contact(a, b, t, beta):
    return beta * (1 - a) * b, beta * (1 - b) * a


@njit
def fade(a, t, rate):
    return (-rate * a,)


ill = np.zeros(nodes)
ill[np.random.default_rng(seed).choice(nodes, nodes // 100, replace=False)] = 1
epidemic = Network(contact, 0.5, fade, np.ones(nodes), ill)
betas = [0.03, 0.1, 0.2, 0.5]
scan = ns.simulate(processes(epidemic), 20, initial=ill, parameters={"coupling": betas}, rtol=1e-3)

# %% jupyter={"source_hidden": true}
# Figure: the epidemic at four rates
curves, ends_by_degree = plt.figure().subplots(1, 2)
for beta in betas:
    curves.semilogy(scan.time, scan.sel(coupling=beta).mean("entry"), label=f"β = {beta}")
    ends_by_degree.semilogx(degree, scan.sel(coupling=beta)[-1], ".", ms=2)
curves.set(xlabel="time", ylabel="share of people who are ill", ylim=(1e-5, 1))
curves.legend(loc="lower right")
ends_by_degree.set(xlabel="number of contacts", ylabel="chance of being ill at the end")
plt.show()

# %% [markdown]
# At the lowest rate the disease dies out. At $\beta = 0.1$ an average person, with six contacts, infects
# fewer than one other, and yet it stays: the hubs keep it alive.
#
# ## Does splitting pay?
#
# We add a third system: genes that switch each other on by Hill's law, and fade as the illness does.


# %%
@njit
def activate(a, b, t, k):
    return k * b * b / (1 + b * b), k * a * a / (1 + a * a)


genes = Network(
    activate, 1.0, fade, np.ones(nodes), np.random.default_rng(seed).uniform(0, 2, nodes)
)
systems = {"yours": yours, "epidemic": epidemic, "genes": genes}

# %% [markdown]
# A fair race needs strong rivals, all on the same compiled rates. The first is scipy's better explicit
# method. The second is the plain **midpoint rule** at a fixed step. The third was made for just this kind of
# stiffness. A **Runge-Kutta-Chebyshev** (RKC) step strings $s$ explicit stages together, by the recurrence of
# Chebyshev's polynomials. It is of second order, and stable up to $\lambda\,\Delta t = 0.65\,s^2$, where $\lambda$ is the
# fastest rate of the system. So its cost grows only as $\sqrt\lambda$. We measure $\lambda$ for it, as the largest
# eigenvalue of the Jacobian along the reference run.


# %% jupyter={"source_hidden": true}
# The rivals: the midpoint rule and RKC, and the fastest rate
def fastest_rate(net, true):
    slope = slope_of(net)

    def at(t, x):
        def jacobian_times(v):
            return (slope(t, x + 1e-7 * v.ravel()) - slope(t, x)) / 1e-7

        jacobian = LinearOperator((nodes, nodes), jacobian_times, dtype=float)
        return abs(eigs(jacobian, 1, v0=1.0 * degree, tol=0.01, return_eigenvectors=False)[0])

    return max(map(at, times, true))


def midpoint(slope, t, x, dt, rate):
    return x + dt * slope(t + dt / 2, x + dt / 2 * slope(t, x))


def chebyshev(slope, t, x, dt, rate):
    """As Sommeijer and others (1997) give it, with their damping of 2/13."""
    s = 1 + int(np.sqrt(1 + 1.54 * 1.1 * rate * dt))
    w0 = 1 + 2 / 13 / s**2
    T, dT, ddT = np.zeros((3, s + 1))  # the polynomials at w0, and their derivatives
    T[:2], dT[1] = (1, w0), 1
    for j in range(2, s + 1):
        T[j] = 2 * w0 * T[j - 1] - T[j - 2]
        dT[j] = 2 * T[j - 1] + 2 * w0 * dT[j - 1] - dT[j - 2]
        ddT[j] = 4 * dT[j - 1] + 2 * w0 * ddT[j - 1] - ddT[j - 2]
    w1, b = dT[s] / ddT[s], (ddT / dT.clip(1) ** 2)[np.arange(s + 1).clip(2)]
    first = dt * slope(t, x)
    older, last = x, x + b[1] * w1 * first
    for j in range(2, s + 1):
        mu, nu = 2 * w0 * b[j] / b[j - 1], -b[j] / b[j - 2]
        now = dt * slope(t + b[j - 1] * w1 * dT[j - 1] * dt, last)
        change = mu * w1 / w0 * (now - (1 - b[j - 1] * T[j - 1]) * first)
        older, last = last, (1 - mu - nu) * x + mu * last + nu * older + change
    return last


def at_fixed_steps(step, net, count, rate):
    """With so many steps from each output to the next."""
    slope, path = slope_of(net), [net.start]
    for t0, t1 in zip(times, times[1:], strict=False):
        x, dt = path[-1], (t1 - t0) / count
        for t in t0 + dt * np.arange(count):
            x = step(slope, t, x, dt, rate)
        path.append(x)
    return path


# %% [markdown]
# Each method runs at a few settings. On a **work-precision diagram**, lower and further left is better.


# %% jupyter={"source_hidden": true}
# Figure: work against precision, for the three systems
def entrants(net, rate):
    """Each has a function of one setting, and its settings."""
    system, gap = processes(net), times[1] - times[0]
    stable = int(rate * gap / 2) + 1  # the fewest steps that the midpoint rule can take

    def ours(**options):
        return ns.simulate(system, times, initial=net.start, threads=1, progress=False, **options)

    ours(rtol=0.3)  # any compiling is not timed
    return {
        "the default": (lambda rtol: ours(rtol=rtol), [0.1, 0.03, 0.01, 1e-3, 1e-4]),
        "Strang": (lambda n: ours(method="strang", dt=gap / n), [8, 16, 32, 64, 128]),
        "scipy's RK23": (lambda tol: by_scipy(net, "RK23", tol), [1e-3, 1e-4, 1e-5]),
        "scipy's RK45": (lambda tol: by_scipy(net, "RK45", tol), [1e-3, 1e-4]),
        "midpoint": (lambda n: at_fixed_steps(midpoint, net, n * stable, rate), [1, 2, 4]),
        "RKC": (lambda n: at_fixed_steps(chebyshev, net, n, rate), [2, 4, 8, 16, 32, 64]),
    }


rows, fastest = [], {}
for name, net in systems.items():
    true = by_scipy(net, "RK45", 1e-8)
    fastest[name] = fastest_rate(net, true)
    for method, (run, settings) in entrants(net, fastest[name]).items():
        for setting in settings:
            began, found = time.perf_counter(), run(setting)
            rows.append([name, method, time.perf_counter() - began, error_of(found, true)])
race = pd.DataFrame(rows, columns=["system", "method", "seconds", "error"])

figure, panels = plt.subplots(1, 3, figsize=(9, 3.6), sharey=True)
for panel, name in zip(panels, systems, strict=True):
    own_points = race[(race.system == name) & (race.error < 1)]
    for color, method in enumerate(race.method.unique()):
        points = own_points[own_points.method == method]
        panel.loglog(points.error, points.seconds, f"C{color}{'os^vD*'[color]}-", label=method)
    panel.set(title=f"{name}: λ = {fastest[name]:.0f}", xlabel="error")
panels[0].set(ylabel="time (s)")
figure.legend(*panel.get_legend_handles_labels(), loc="outside right center")
plt.show()
quickest = race[race.error < 1e-3].groupby(["system", "method"], sort=False).seconds.min()
print("Milliseconds, at the quickest setting with an error below 1e-3:")
(1e3 * quickest).unstack().loc[list(systems)].map("{:.0f}".format)

# %% [markdown]
# The times wander from run to run, but the picture does not. Take the three in turn.
#
# **The epidemic is stiff, and splitting beats scipy there,** as long as a rough answer will do.
# scipy's lines are nearly flat: the hubs set its steps, whatever error we allow. Strang's line
# falls on, and crosses theirs at an error of a few times $10^{-4}$. But scipy is not the strongest
# rival. The midpoint rule's longest stable step ties with Strang at $10^{-3}$, and is ten times as
# accurate. RKC is quicker than Strang at every error.
#
# **The oscillators are stiffer, and yet splitting gains less.** It beats scipy only at errors above
# $10^{-3}$, and below that takes twice as long or more. The neighbours of a hub keep their
# distances from it, so each edge pulls hard, and only the sum is in balance. A sweep takes those
# pulls one at a time, and shakes the hub about. RKC leaves the balance alone, and wins.
#
# **The genes are not stiff, and splitting loses** by a factor of ten or more. Hill's law saturates, so a hub hardly
# feels a change in its neighbours, and $\lambda$ stays small. A method of high order then takes a few long steps.
#
# So there are two things to ask. Is $\lambda$ far above the rates that you care about? If not, use a Runge-Kutta method.
# If so, does each process by itself move slowly near the solution? If not, use RKC. The default asks by trying: it
# gives Dormand and Prince's method (scipy's RK45), RKC and splitting a few steps now and then, and goes on with the
# cheapest. `result.solver` says how many steps each took.
#
# ## What an exact flow buys
#
# Sometimes one process can be solved exactly. Take an edge of Kuramoto's model alone, with the phases
# $a$ and $b$. As with a reaction, first look for what does not change. The two rates cancel, so $a + b$
# stays, and one unknown is left: $\delta = a - b$, with $d\delta/dt = -2K \sin\delta$. Now let
# $w = \tan(\delta / 2)$. Then $\sin\delta = 2w / (1 + w^2)$ and $dw/d\delta = (1 + w^2)/2$, so
#
# $$\frac{dw}{dt} = -2K\,w, \qquad w(\Delta t) = w(0)\,e^{-2K \Delta t}.$$
#
# Each end moves by the change in $\arctan w$. A flow takes the step in place of the time, and returns the new
# values. Flows and rates may stand in one list.


# %%
def edge_flow(a, b, dt, k):
    w = np.tan((a - b) / 2)
    moved = np.arctan(w) - np.arctan(w * np.exp(-2 * k * dt))
    return a - moved, b + moved


def node_flow(a, dt, omega):
    return (a + omega * dt,)


exact = [
    ns.Process(njit(edge_flow), edges, constants=[coupling]),
    ns.Process(njit(node_flow), np.arange(nodes)[:, None], constants=[own]),
]

# %% [markdown]
# Nothing in the engine can know that a flow is wrong. So test each subset alone, over a long step, against its
# rates. If you have changed the equation, write its flows here too, or else we go on with its rates.

# %%
by_flows = ns.stepper(exact, method="strang")
by_rates = ns.stepper(processes(yours), method="strang")
flow_misses = []
for subset in by_flows.subsets[0], by_flows.subsets[-1]:
    finely = solve(lambda x, dt, one=subset: by_rates.flow(x, dt, one), start, [0, 0.5], 5e-4)[-1]
    flow_misses.append(abs(by_flows.flow(start, 0.5, subset) - finely).max())
flows_fit = max(flow_misses) < 1e-4
print(
    f"The flows {'fit' if flows_fit else 'do NOT fit'} the rates: they differ by {max(flow_misses):.0e}."
)

# %% [markdown]
# What does the flow buy? To give it every chance, we also try a scheme of higher order. A Strang step has an error
# of $c\,\Delta t^3$, with a $c$ that changes little from one step to the next. So take three in a row, of the lengths
# $w\,\Delta t$, $(1 - 2w)\,\Delta t$ and $w\,\Delta t$. Their errors cancel if
#
# $$2\,w^3 + (1 - 2w)^3 = 0, \qquad \text{so} \qquad w = \frac{1}{2 - 2^{1/3}} = 1.35.$$
#
# These are **Yoshida's weights**. The middle one is $-1.70$: that step goes *back in time*, which reactions
# cannot. With exact flows a Strang step is symmetric: a step back undoes it. A symmetric method has an even
# order, so the order leaps to four.

# %%
outer = 1 / (2 - 2 ** (1 / 3))
yoshida = [outer, 1 - 2 * outer, outer]
schemes = {
    "Strang, rates": ns.stepper(processes(yours), method="strang"),
    "Yoshida, rates": ns.stepper(processes(yours), method=yoshida),
}
if flows_fit:
    schemes |= {"Strang, flows": by_flows, "Yoshida, flows": ns.stepper(exact, method=yoshida)}

# %% jupyter={"source_hidden": true}
# Figure: the order, the cost and the symmetry of each scheme
counts, brief, outcome = 2 ** np.arange(1, 9), 0.25, {}
brief_truth = by_scipy(yours, "DOP853", 1e-13, np.array([0, brief]))[-1]
for label, scheme in schemes.items():
    misses = []
    for count in counts:
        x, began = start, time.perf_counter()
        for t in brief / count * np.arange(count):
            x = scheme(x, brief / count, time=t)
        misses.append(error_of(x, brief_truth))
    milliseconds = 1e3 * (time.perf_counter() - began) / count
    back = scheme(scheme(start, 0.05), -0.05, time=0.05)
    outcome[label] = {
        "order": np.log2(misses[-2] / misses[-1]),
        "ms for a step": milliseconds,
        "miss, after 0.05 there and back": error_of(back, start),
    }
    plt.loglog(brief / counts, misses, "o-" if "rates" in label else "x:", label=label)
plt.gca().set(xlabel="step Δt", ylabel=f"error at t = {brief}")
plt.legend()
plt.show()
pd.DataFrame(outcome).map("{:.2g}".format)

# %% [markdown]
# The lines of the flows lie on those of the rates. So **here a flow buys no accuracy**: the error comes from taking turns,
# and Heun's own is far smaller. It is quicker, but by a factor of two at most, since `tan` and
# `arctan` are dear. Yoshida's weights pay only if you want many digits. At long steps they are far
# worse than Strang's, since errors cancel as planned only if they are small.
#
# What a flow does buy is structure. With flows a step back undoes a step, and with rates it does not. The flows miss only by
# rounding, though a step back in time magnifies that, and Yoshida's take the longest ones. This symmetry keeps the energy of a mechanical system from drifting, as in exercise 2. A flow is also exact, at the same cost, however stiff its
# process is. And some processes have no rates, such as a random jump. For those, name `method="strang"` and a step.
#
# ## The answer
#
# It works for any rates, and needs no exact flow. It pays over the usual explicit methods where hubs make a system stiff,
# each process is gentle, and about two digits will do. Even there, a stabilised explicit method is as quick or quicker. So write
# the rates, and let the default choose. Splitting is the method of choice when you have flows, and no rates.
#
# That is the end of the book. [The table at its start](00_start_here.ipynb) sums up when to use the
# method, and the [manual](../docs/processes.md) has the details of `ns.Process`.
#
# *Source: [local.py](../netsplit/systems/processes/local.py) has the local step,
# [sweeps.py](../netsplit/systems/processes/sweeps.py) the sweep, and
# [stepping.py](../netsplit/systems/processes/stepping.py) the choice of a method.*

# %% jupyter={"source_hidden": true}
# Keep the names above for the solutions and checks, so that yours can be any
chapter.keep_names()

# %% [markdown]
# ## Exercises
#
# **1. The threshold.** While few are ill, the epidemic is linear: $dx/dt = (\beta A - 1)\,x$, where $A$ is the
# graph's adjacency matrix. So it dies out if $\beta$ is below one over the largest eigenvalue of $A$. Find
# that, and test it with a scan from a small start.

# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():
    adjacency = nx.to_scipy_sparse_array(nx.Graph(edges.tolist()), dtype=float)
    threshold = 1 / eigs(adjacency, 1, which="LR", v0=np.ones(nodes))[0][0].real
    near = ns.simulate(
        processes(epidemic),
        [0, 40, 50],
        initial=np.full(nodes, 1e-9),
        parameters={"coupling": [0.9 * threshold, 1.1 * threshold]},
    ).sum("entry")
    growth = np.log(near[2] / near[1]).values / 10
    print(
        f"The threshold is {threshold:.3f}. At 10 % below and above it, the growth rate is {growth.round(2)}."
    )

# %% [markdown]
# **2. Masses and springs.** Put 32 unit masses in a ring. A spring that is stretched by $s$ pulls with
# the force $s + s^3$. One process moves a mass at its velocity. Another lets a spring change the
# velocities of its two ends, while they stand still. Write both flows, and follow the energy over 10,000
# Strang steps. (You have written the leapfrog method.)


# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():

    def drift(place, velocity, dt):
        return place + velocity * dt, velocity

    def kick(left, right, left_velocity, right_velocity, dt):
        push = (right - left + (right - left) ** 3) * dt
        return left, right, left_velocity + push, right_velocity - push

    mass = np.arange(32)  # the places come first, then the velocities
    beside = (mass + 1) % 32
    springs = [
        ns.Process(drift, np.column_stack([mass, 32 + mass])),
        ns.Process(kick, np.column_stack([mass, beside, 32 + mass, 32 + beside])),
    ]
    plucked = np.append(2 * np.sin(2 * np.pi * mass / 32), np.zeros(32))
    ring = ns.simulate(
        springs, np.arange(0, 1001, 2), initial=plucked, method="strang", dt=0.1
    ).values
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
# (1999). The epidemic and its threshold are as in Van Mieghem and others (2009), and the genes as in Gao and
# others (2016). RKC is from Sommeijer and others (1997), and the weights from Yoshida (1990). Blanes and
# Casas (2005) show why an order above two needs steps back in time.
#
# **Further reading.** Rodrigues and others (2016) review Kuramoto's model on networks. Hairer and
# others (2006) explain why the leapfrog method of exercise 2 keeps its energy so well.
#
# - A.-L. Barabási and R. Albert (1999). Emergence of scaling in random networks. *Science* 286,
#   509–512.
# - S. Blanes and F. Casas (2005). [On the necessity of negative coefficients for operator splitting
#   schemes of order higher than two](https://doi.org/10.1016/j.apnum.2004.10.005). *Appl. Numer.
#   Math.* 54, 23–37.
# - J. Gao, B. Barzel and A.-L. Barabási (2016). Universal resilience patterns in complex networks.
#   *Nature* 530, 307–312.
# - E. Hairer, C. Lubich and G. Wanner (2006). [*Geometric Numerical
#   Integration*](https://doi.org/10.1007/3-540-30666-8). 2nd edition, Springer.
# - Y. Kuramoto (1975). [Self-entrainment of a population of coupled non-linear
#   oscillators](https://doi.org/10.1007/BFb0013365). *Lecture Notes in Physics* 39, 420–422.
# - F. A. Rodrigues, T. K. DM. Peron, P. Ji and J. Kurths (2016). [The Kuramoto model in complex
#   networks](https://doi.org/10.1016/j.physrep.2015.10.008). *Phys. Rep.* 610, 1–98.
# - B. P. Sommeijer, L. F. Shampine and J. G. Verwer (1997). RKC: an explicit solver for parabolic PDEs.
#   *J. Comput. Appl. Math.* 88, 315–326.
# - P. Van Mieghem, J. Omic and R. Kooij (2009). Virus spread in networks. *IEEE/ACM Trans. Netw.* 17, 1–14.
# - H. Yoshida (1990). [Construction of higher order symplectic
#   integrators](https://doi.org/10.1016/0375-9601%2890%2990092-3). *Phys. Lett. A* 150, 262–268.

# %% [markdown]
# ## Checks

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Checks
with chapter.own_names(), chapter.checks(equation=(truth[-1, :5].round(3), "584f56")) as check:
    check("The default agrees with scipy.", error_of(result[::10], truth) < 0.01 * abs(truth).max())
    check(
        "One Strang step, by hand or by the engine, has an error of third order or less.",
        [misses[-1] < max(misses[-2] / 4**2.7, 1e-13) for misses in one_step.values()],
    )
    check(
        "The epidemic grows only above its threshold.", np.allclose(growth, [-0.1, 0.1], atol=0.02)
    )
    check("The ring keeps its energy to 0.1 %.", abs(energy / energy[0] - 1) < 1e-3)
    check.at_defaults("The flows fit the rates.", lambda: flows_fit)
    check.at_defaults(
        "Strang's order is 2, and Yoshida's with exact flows is 4.",
        lambda: [
            abs(outcome[label]["order"] - order) < 0.15
            for label, order in {
                "Strang, rates": 2,
                "Strang, flows": 2,
                "Yoshida, flows": 4,
            }.items()
        ],
    )
    check.at_defaults(
        "Only the flows come back to within a millionth.",
        lambda: [
            (row["miss, after 0.05 there and back"] < 1e-6) == ("flows" in label)
            for label, row in outcome.items()
        ],
    )
    check.at_defaults(
        "The disease dies out at the lowest rate, and stays at 0.1.",
        lambda: (scan[-1, :, 0].mean() < 1e-4, scan[-1, :, 1].mean() > 0.02),
    )
    check.at_defaults(
        "Hubs make the first two systems stiff, and not the genes.",
        lambda: min(fastest["yours"], fastest["epidemic"]) > 10 * fastest["genes"],
    )
