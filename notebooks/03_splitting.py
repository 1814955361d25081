# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 3. Splitting
#
# **If reactions take turns, how wrong is the answer?** First we solve a single reaction exactly,
# with one formula for all the common kinds. Then we put that formula into the sweep of
# [chapter 2](02_coloring.ipynb), which completes the method. Then we find out where its error
# comes from, and how to shrink it.
#
# **After this chapter** you can write the whole method: exact flows, Lie and Strang splitting, and
# step doubling. You can also predict its error, and measure its order.

# %% tags=["parameters"]
end = 30  # seconds for which the gene network runs, from 1 to 200

# %% jupyter={"source_hidden": true}
# Set-up
import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations, pairwise
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import display
from numba.extending import register_jitable
from numpy import ndarray as Array
from scipy.integrate import solve_ivp
from scipy.linalg import null_space

import netsplit as ns
from netsplit import illustrations as draw
from netsplit.book import Chapter, njit
from netsplit.textbook.network import first_fit, reaction_graph, slope, subsets_of

ns.plots.use_style()
chapter = Chapter.open(3, globals())

# %% [markdown]
# ## One reaction has one unknown
#
# Take $X + Y \to Z$ alone, from the amounts $x$, $y$ and $z$. Three amounts change, but they
# change together. If the reaction has happened $\xi$ times, they are $x - \xi$, $y - \xi$ and
# $z + \xi$. This $\xi$ is called the **extent**, and it grows at the reaction's rate:
#
# $$\frac{d\xi}{dt} = k\,(x - \xi)(y - \xi), \qquad \xi(0) = 0.$$
#
# For $X \to Z$ the right side is $k\,(x - \xi)$. For $2X \to Z$ it is $k\,(x - 2\xi)^2$, and for a
# steady supply it is just $k$. Each reactant brings one linear factor. So for *every* reaction of
# order two or less, multiplying out gives a quadratic:
#
# $$\frac{d\xi}{dt} = C - B\,\xi + A\,\xi^2.$$
#
# An equation with a quadratic on its right is a **Riccati equation**. There is a standard way to
# solve it: measure from one known solution, and take the reciprocal.
#
# 1. The known solution is the extent at which the rate vanishes and the reaction stops. That is
#    the root $r = 2C / (B + D)$ of the quadratic, where $D = \sqrt{B^2 - 4AC}$.
# 2. Let $u = r - \xi$ be the distance still to go. The constant term drops out:
#    $du/dt = -D u - A u^2$.
# 3. Let $v = 1/u$. Dividing by $-u^2$ leaves a *linear* equation, $dv/dt = D v + A$. From
#    $v = 1/r$ at the start, it gives $v = e^{D t}/r + A\,(e^{D t} - 1)/D$.
# 4. Change back by $\xi = r - 1/v$, and tidy up:
#
# $$\xi(\Delta t) = \frac{2\,C\,g}{2\,e^{-D \Delta t} + (B + D)\,g}, \qquad g = \frac{1 - e^{-D \Delta t}}{D}.$$
#
# Check it on a decay, with $C = k x$, $B = D = k$ and $A = 0$: it gives
# $\xi = x\,(1 - e^{-k \Delta t})$. As $D$ goes to 0, $g$ goes to $\Delta t$. The denominator
# reaches zero only for a runaway such as $2X \to 3X$, whose true solution does become infinite.
#
# We will want this function to be fast. [Numba](https://numba.pydata.org) compiles Python loops
# and arithmetic to machine code. A function that we mark `compilable` stays ordinary Python when
# we call it, and numba may later build it into a compiled one.

# %%
compilable = register_jitable(forceinline=True)


@compilable
def extent(C: float, B: float, A: float, dt: float) -> float:
    """ξ after a time dt, if it starts at 0 and dξ/dt = C - B ξ + A ξ²."""
    if C == 0:
        return 0.0
    D = math.sqrt(max(B * B - 4 * A * C, 0.0))
    g = -math.expm1(-D * dt) / D if D > 0 else dt
    below = 2 * math.exp(-D * dt) + (B + D) * g
    return 2 * C * g / below if below > 0 else math.inf


# %% jupyter={"source_hidden": true}
# Figure: the exact extent against Euler's method
x, y = 1, 1.5  # and k = 1, so the rate is xy - (x + y) ξ + ξ²
lengths = np.linspace(0, 3, 61)

plt.plot(lengths, [x - extent(x * y, x + y, 1, dt) for dt in lengths], label="the exact extent")
plt.plot(lengths, x - x * y * lengths, "--", label="Euler's method: the first rate, times Δt")
plt.axhline(0, color="0.6", lw=0.8)
plt.gca().set(xlabel="step Δt", ylabel="X after one step", ylim=(-0.5, 1.05))
plt.legend()
plt.show()

# %% [markdown]
# Euler's method keeps going at the starting rate, and soon takes more than there is. The exact
# reaction slows down as its reactant runs out, and **no step is long enough to make it negative**.
# The map from the amounts before to the amounts after is called the reaction's **flow**.
#
# ## The flow of any reaction
#
# To apply the formula we need each reaction's few species. Searching a whole column of a matrix
# for them would be hopeless with a million species. So we list them once, in a table with a row
# for each species of each reaction.


# %%
class Network(NamedTuple):
    """A table with a row for each species of each reaction."""

    k: Array  # the rate constant of each reaction
    first: Array  # reaction j has the rows from first[j] up to first[j + 1]
    species: Array
    order: Array  # how many of the species the reaction takes
    change: Array  # how many it gives, less how many it takes


def tabulate(reactants: Array, products: Array, k: Array) -> Network:
    """The table of a network, from its matrices. They may be sparse."""
    reaction, species = (reactants + products).T.nonzero()
    taken, given = reactants[species, reaction], products[species, reaction]
    first = np.searchsorted(reaction, np.arange(len(k) + 1))
    return Network(k.astype(float), first, species.astype(int), taken.astype(int), given - taken)


# %%
gene = ns.parse("""
    Gene -> Gene + RNA     @ 2
    RNA ->                 @ 0.5
    RNA -> RNA + Protein   @ 3
    Protein ->             @ 0.1
    2 Protein -> Dimer     @ 0.01
    Dimer ->               @ 0.05
    Gene + Dimer -> Off    @ 0.2
    Off -> Gene + Dimer    @ 0.1
    Gene = 1
""")
reactants, products = gene.reactants.toarray(), gene.products.toarray()
k = gene.rate_constants
start = np.asarray(gene.initial)
net = tabulate(reactants, products, k)

j = reactants.sum(axis=0).argmax()  # a reaction of the highest order
print(gene.reactions[j])
for row in range(net.first[j], net.first[j + 1]):
    name = gene.species[net.species[row]]
    print(f"row {row}: {name:8} order {net.order[row]}, change {net.change[row]:+}")

# %% jupyter={"source_hidden": true}
# Guard: this chapter needs mass action
chapter.require_mass_action(gene)

# %% [markdown]
# Now we multiply out the factors, one reactant molecule at a time. A catalyst needs no special
# case: its change is 0, so its factor is a constant.


# %%
@compilable
def quadratic(x: Array, net: Network, j: int) -> tuple[float, float, float]:
    """C, B and A: after an extent ξ, the rate of reaction j is C - B ξ + A ξ²."""
    C, B, A = net.k[j], 0.0, 0.0
    for row in range(net.first[j], net.first[j + 1]):
        amount, change = x[net.species[row]], net.change[row]
        for _ in range(net.order[row]):  # multiply by amount + change ξ
            C, B, A = C * amount, B * amount - C * change, A * amount - B * change
    return C, B, A


# %% [markdown]
# A reaction of order three would bring a term in $\xi^3$, which this loop drops. Its flow is then a
# close approximation for a short step, and over a long one it might overdraw. So we cap the extent
# at what the reactants allow. Up to order two, the cap changes nothing but rounding. Nor does the
# clamp at zero in `fire`. Either could hide a wrong formula, so the chapter's checks measure how
# much they remove. With a negative step the clamp would make matter out of nothing, so we refuse one.


# %% jupyter={"source_hidden": true}
# Guards: require_forwards and require_fit
@compilable
def require_forwards(dt: float) -> None:
    """Run backwards, a reaction would take products that are not there."""
    if not dt >= 0:
        raise ValueError("reactions cannot go back in time, so dt must be 0 or more")


@compilable
def require_fit(x: Array, net: Network, reactions: Array) -> None:
    """Numba does not check indices, and one past the end of an array can crash Python."""
    for j in reactions:
        known = 0 <= j < len(net.k) < len(net.first)
        if not known or net.species[net.first[j + 1] - 1] >= len(x):  # its last is its highest
            raise IndexError("the amounts or the reactions are not those of this network")


# %%
@compilable
def capacity(x: Array, net: Network, j: int) -> float:
    """The extent at which reaction j would run out of something."""
    most = math.inf
    for row in range(net.first[j], net.first[j + 1]):
        if net.change[row] < 0:
            most = min(most, x[net.species[row]] / -net.change[row])
    return most


@compilable
def fire(x: Array, net: Network, j: int, times: float) -> None:
    """Change x as if reaction j had happened so many times."""
    for row in range(net.first[j], net.first[j + 1]):
        i = net.species[row]
        x[i] = max(x[i] + net.change[row] * times, 0.0)  # rounding could leave -1e-17


@compilable
def react(x: Array, dt: float, net: Network, j: int) -> None:
    """The flow of reaction j: change x as that reaction alone would in a time dt."""
    require_forwards(dt)
    C, B, A = quadratic(x, net, j)
    fire(x, net, j, min(extent(C, B, A, dt), capacity(x, net, j)))


# %% [markdown]
# Is it exact? We try each kind of reaction over one long step, against scipy.


# %%
def miss(text, dt=1.5):
    one = ns.parse(f"species: X, Y, Z \n {text} @ 0.7")
    mu, nu = one.reactants.toarray(), one.products.toarray()
    x = np.array([0.9, 0.5, 0.2])
    true = solve_ivp(
        lambda t, x: slope(x, one.rate_constants, mu, nu), (0, dt), x, rtol=1e-12, atol=1e-14
    )
    react(x, dt, tabulate(mu, nu, one.rate_constants), 0)
    return abs(x - true.y[:, -1]).max()


kinds = ["-> X", "X -> Y", "X -> X + Y", "X -> 2 X", "2 X -> Y", "X + Y -> Z", "X + Y -> 2 X"]
kinds += ["2 X + Y -> 3 X"]
misses = pd.Series({text: miss(text) for text in kinds})
misses.map("{:.0e}".format).to_frame("error")

# %% [markdown]
# All are exact but the last, which is of order three.
#
# ## The whole method
#
# The flow of a subset, which the paper writes $E_k(\Delta t)$, is a loop over its reactions. This
# loop is where the time goes, so we have numba compile it: that is what `@njit` means. **Lie
# splitting** then gives each subset its turn:
#
# $$x^{n+1} = E_{K-1}(\Delta t) \circ \dots \circ E_1(\Delta t) \circ E_0(\Delta t)\; x^n.$$
#
# Later chapters will put other flows in the place of `advance`. Compiled code does not check its
# indices, so `require_fit` first makes sure that the amounts and the subset belong to the network.
#
# Numba's own `njit` keeps the version of `react` and `extent` that it first compiled, whatever you
# edit afterwards. The book's `njit` is a [thin wrapper](../netsplit/book/compiling.py) that
# compiles again when one of them has changed. In a script, take `njit` from numba.


# %%
@njit
def advance(x: Array, dt: float, net: Network, subset: Array) -> None:
    """The flow of a subset, the paper's E_k. Its reactions may be taken in any order."""
    require_fit(x, net, subset)
    for j in subset:
        react(x, dt, net, j)


def lie(
    x: Array, dt: float, net: Network, subsets: Sequence[Array], flow: Callable | None = None
) -> Array:
    """The amounts after a step in which each subset has one turn."""
    flow = flow or advance
    x = x.astype(float)  # a copy
    for subset in subsets:
        flow(x, dt, net, subset)
    return x


# %% [markdown]
# All that is left is to repeat a step. These two functions take any `step(x, dt)`, and will serve
# us for the rest of the book.


# %%
def repeat(step: Callable, x: Array, span: float, steps: int) -> Array:
    """Cross a span of time in equal steps. `step(x, dt)` gives the next state."""
    for _ in range(steps):
        x = step(x, span / steps)
    return x


def solve(step: Callable, x: Array, times: Array, dt: float) -> Array:
    """The state at each of the times, from x at the first, in steps of dt or just under."""
    if not dt * (times[-1] - times[0]) >= 0:
        raise ValueError("dt must lead from the first time towards the last")
    path = [x]
    for start, stop in pairwise(times):
        steps = max(math.ceil((stop - start) / dt - 1e-9), 1)
        path.append(repeat(step, path[-1], stop - start, steps))
    return np.array(path)


# %% [markdown]
# Here is the network partition method from start to finish. We have the table `net`, so it remains
# to map, color and sweep.

# %%
subsets = subsets_of(first_fit(reaction_graph(reactants, products)))


def lie_step(x, dt):
    return lie(x, dt, net, subsets)


times = np.linspace(0, end, 31)
for attempt in "first run, with any compiling", "second run":
    began = time.perf_counter()
    path = solve(lie_step, start, times, dt=0.01)
    print(f"{attempt}: {time.perf_counter() - began:.2f} s")

by_engine = ns.simulate(gene, times, method="lie", dt=0.01, partition=ns.Partition(gene, subsets))
print(f"The engine's Lie splitting differs by at most {abs(path - by_engine.values).max():.0e}.")

# %% [markdown]
# Watch it work, at a step long enough to see. In each frame one color is on. Its reactions move
# their own amounts, and every other amount waits.

# %% jupyter={"source_hidden": true}
# Figure: three Lie steps, turn by turn
turns, x = [], solve(lie_step, start, [0, 2], 0.01)[-1]
for number in range(3):
    for color, subset in enumerate(subsets):
        before = x.copy()
        advance(x, 1.0, net, subset)
        turns.append((number + 1, color, before, x.copy()))


largest = 2 * max(after.max() for *_, after in turns) or 1


def frame(figure, turn):
    number, color, before, after = turn
    left, right = figure.subplots(1, 2, width_ratios=[3, 2])
    paints = [color if j in subsets[color] else -1 for j in range(len(k))]
    draw.network(left, gene, draw.layout(gene, draw.GENE), paints)
    left.set_title(f"Lie step {number}, color {color}")
    right.barh(gene.species, after, color=np.where(after != before, draw.tint(color), "#DDDDDD"))
    right.plot(before, range(len(before)), "k|", ms=16, label="before this turn")
    right.set(
        xscale="log", xlim=(largest / 2000, largest), ylim=(len(after) + 0.4, -0.6), xlabel="amount"
    )
    right.legend(loc="lower right")


draw.animation(frame, turns, size=(8, 2.8), seconds=1.2)

# %% [markdown]
# Now move the step. Even a very long one gives amounts that are positive and plausible, and the
# gene is always either on or off: each flow moves along its own column of $\nu - \mu$, so it keeps
# every conserved total. That is the strength of the method, and also its danger. Nothing in the
# dots tells you that they are wrong.

# %%
truth = ns.simulate(gene, np.linspace(0, end, 301), rtol=1e-12)


# %% jupyter={"source_hidden": true}
# Figure: Lie splitting at any step
def against_truth(figure, dt):
    ax, moments = figure.subplots(), np.arange(0, end, dt * math.ceil(end / 60 / dt))
    ax.plot(truth.time, truth, label=gene.species)
    ax.set_prop_cycle(None)
    ax.plot(moments, solve(lie_step, start, moments, dt), "o")
    ax.set(xlabel="time (s)", ylabel="amount")
    ax.set_title(f"dots: Lie, with Δt = {dt:g} s; lines: the implicit default")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))


draw.sliders(against_truth, dt=(0.02, 5, 1, "s"))

# %% [markdown]
# ## Where the error comes from
#
# Every flow is exact, so the only error is from taking turns. Take two reactions of our network.
# One makes RNA at the rate 2, and the other makes protein at 3 times the RNA. Together, they raise
# the RNA steadily from $r$ to $r + 2\Delta t$, and so make $3\,(r + \Delta t)\,\Delta t$ of
# protein. In turns, the second reaction sees the *final* RNA for the whole step, and makes
# $3\,(r + 2\Delta t)\,\Delta t$. That is too much by $3\,\Delta t^2$. The other order makes too
# little by the same amount.
#
# In general, let reaction $j$ alone give $dx/dt = f_j(x)$, and let $f_j'$ be the matrix of its
# derivatives. If $i$ goes before $j$, Taylor's series give
#
# $$\text{in turns} - \text{together} = \frac{\Delta t^2}{2}\,\big(f_j' f_i - f_i' f_j\big) + O(\Delta t^3).$$
#
# The term $f_j' f_i$ is how much $i$ changes the rate of $j$. In turns, $j$ feels all of that
# change from the start, where it should feel half on average; and $i$ feels nothing of $j$. The
# bracket is called the **commutator**. It is zero for two reactions with no edge, and the error of
# a sweep is its sum over all the other pairs. Let us see whether that predicts the error of a real
# step.


# %%
def f(j, x):
    return slope(x, k * (np.arange(len(k)) == j), reactants, products)


def effect(i, j, x, nudge=1e-4):
    """f_j' f_i: how fast f_j changes as reaction i moves x."""
    return (f(j, x + nudge * f(i, x)) - f(j, x - nudge * f(i, x))) / (2 * nudge)


x, dt = np.linspace(0.5, 3, len(start)), 0.001
in_turn = combinations(np.concatenate(subsets), 2)  # the pairs in which i goes before j
commutators = sum(effect(i, j, x) - effect(j, i, x) for i, j in in_turn)
together = solve_ivp(
    lambda t, x: slope(x, k, reactants, products), (0, dt), x, rtol=1e-13, atol=1e-15
).y[:, -1]
local = pd.DataFrame(
    {"measured": lie_step(x, dt) - together, "predicted": dt**2 / 2 * commutators}, gene.species
)
local.T.map("{:.3e}".format)

# %% [markdown]
# It does. One step is wrong by about $\Delta t^2$, and a run takes $1/\Delta t$ of them, so Lie's
# error at the end is proportional to $\Delta t$. It is a method of **first order**, in the sense
# of that power of $\Delta t$.
#
# The formula also shows the cure. Reversing the order of the turns reverses the sign of every
# commutator. So go through the subsets for half a step, and *back* through them for the other
# half, and the leading errors cancel. That is **Strang splitting**, and its error is proportional
# to $\Delta t^2$. On logarithmic axes we should see slopes of 1 and 2.


# %%
def strang(
    x: Array, dt: float, net: Network, subsets: Sequence[Array], flow: Callable | None = None
) -> Array:
    """The amounts after half a step through the subsets, and half a step back through them."""
    halfway = lie(x, dt / 2, net, subsets, flow)
    return lie(halfway, dt / 2, net, subsets[::-1], flow)


def strang_step(x, dt):
    return strang(x, dt, net, subsets)


# %%
def error(x):
    """The largest relative error at the end, over the species that have not died out."""
    exact = truth.values[-1]
    present = exact > 1e-9 * exact.max()
    return abs(x[present] / exact[present] - 1).max()


# %% jupyter={"source_hidden": true}
# Figure: the error against the step
def convergence(step, label):
    """Draw the error against the step, and return the slope."""
    steps = 2.0 ** -np.arange(1, 8)
    errors = [error(solve(step, start, [0, end], dt)[-1]) for dt in steps]
    order = np.polyfit(np.log(steps), np.log(errors), 1)[0]
    plt.loglog(steps, errors, "o-", label=f"{label}: slope {order:.2f}")
    plt.gca().set(xlabel="step Δt (s)", ylabel=f"largest relative error at {end:g} s")
    plt.legend()
    return order


# %%
orders = [convergence(lie_step, "Lie"), convergence(strang_step, "Strang")]

# %% [markdown]
# ## Choosing the step
#
# On a new problem we have no truth to compare with. But we can cross the same stretch twice, the
# second time in steps half as long. If the two results agree, both are probably good. This is
# **step doubling**.
#
# The paper does it within each fixed $\Delta t$. It starts with $n_s$ substeps, and doubles them
# through at most $\ell$ levels, until two levels agree to a tolerance
# $\varepsilon\,\Delta t^{\text{order}}$. The paper does not say how it measures their gap; we
# compare it with the largest amount.


# %%
def refine(
    x: Array, dt: float, step: Callable, substeps: int, levels: int, tolerance: float
) -> Array:
    """Cross dt in some substeps, and double them until two levels agree or the levels run out."""
    fine = repeat(step, x, dt, substeps)
    for level in range(1, levels):
        coarse, fine = fine, repeat(step, x, dt, substeps * 2**level)
        if abs(fine - coarse).max() <= tolerance * max(x.max(), fine.max()):
            break
    return fine


refined = {}
for tolerance in 1e-2, 1e-3, 1e-4:
    scheme = partial(refine, step=lie_step, substeps=2, levels=12, tolerance=tolerance)
    refined[tolerance] = error(solve(scheme, start, [0, end], dt=1)[-1])
    print(f"tolerance {tolerance:.0e}: error {refined[tolerance]:.1e}")

# %% [markdown]
# ## The answer
#
# Taking turns costs an error of order $\Delta t$ for Lie and $\Delta t^2$ for Strang, once the
# step is short enough. [Chapter 11](11_stiffness.ipynb) shows what "short enough" means. You have
# now written the method. Next: [does the choice of subsets matter?](04_diffusion_maps.ipynb)
#
# *Source: this chapter's functions are in
# [textbook/splitting.py](../netsplit/textbook/splitting.py), and the engine's flows are in
# [exact.py](../netsplit/methods/splitting/exact.py).*

# %% jupyter={"source_hidden": true}
# Keep the names above for the solutions and checks, so that yours can be any
chapter.keep_names()

# %% [markdown]
# ## Exercises
#
# **1. The other way round.** The commutators predict that Lie's error changes its sign if the
# subsets go in reverse. Test that over a whole run, with a step of 0.01 s. What is the error of the
# mean of the two results?

# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():
    forward = solve(lie_step, start, [0, end], 0.01)[-1]
    backward = solve(lambda x, dt: lie(x, dt, net, subsets[::-1]), start, [0, end], 0.01)[-1]
    both_ways = {"forward": forward, "backward": backward, "their mean": (forward + backward) / 2}
    signed = {name: x - truth.values[-1] for name, x in both_ways.items()}
    # The mean is of second order, like Strang.
    display(pd.DataFrame(signed, gene.species).T.map("{:.1e}".format))

# %% [markdown]
# **2. Do the flows have to be exact?** Write a flow `advance_by_euler`, in which each reaction
# keeps its first rate for the whole turn, up to its `capacity`. Give it to `strang`, and measure
# the order.


# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():

    @njit
    def advance_by_euler(x, dt, net, subset):
        for j in subset:
            rate, _, _ = quadratic(x, net, j)
            fire(x, net, j, min(rate * dt, capacity(x, net, j)))

    # Going there and back cancels the commutators, but not the errors of the flows themselves.
    convergence(strang_step, "Strang, exact flows")
    euler_order = convergence(
        lambda x, dt: strang(x, dt, net, subsets, advance_by_euler), "Strang, Euler's flows"
    )

# %% [markdown]
# **3. Adaptive steps.** The paper's scheme never takes a step longer than $\Delta t$, however calm
# things are. Write `adapt(x, end, tolerance)`, which chooses every step. Take a Strang step once
# whole and once in two halves, and accept the halves if the two agree. The gap grows as
# $\Delta t^3$, so multiplying the step by $0.9\,(\text{tolerance}/\text{gap})^{1/3}$ aims the next
# one just inside the tolerance. Where are the steps short?


# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():

    def adapt(x, end, tolerance):
        moments, dt = [0.0], 0.01
        for _ in range(20_000):
            dt = min(dt, end - moments[-1])
            whole, halves = strang_step(x, dt), repeat(strang_step, x, dt, 2)
            gap = abs(whole - halves).max() / halves.max()
            if gap <= tolerance:
                x = halves
                moments.append(moments[-1] + dt)
            if math.isclose(moments[-1], end):
                break
            dt *= min(0.9 * (tolerance / (gap + 1e-300)) ** (1 / 3), 3)
        return x, np.array(moments)

    last, accepted = adapt(start, end, 1e-5)
    chapter.require(
        math.isclose(accepted[-1], end), "20,000 tries of a step did not reach the end."
    )
    plt.figure(figsize=(7, 2.4))
    plt.plot(accepted[:-2], np.diff(accepted)[:-1], ".")  # the last step is cut short
    plt.gca().set(xlabel="time (s)", ylabel="step Δt (s)")
    plt.title(f"adaptive Strang: {len(accepted) - 1} steps, error {error(last):.0e}")

# %% [markdown]
# ## References
#
# **Sources.** Trotter (1959) proved that Lie's product of flows converges for a wide class of
# linear problems, and the symmetric form is from Strang (1968). Nguyen and others (2009) split a
# mechanism into its single reactions, to keep amounts positive. Pan and others (2018) added the
# coloring. Numba is described by Lam and others (2015).
#
# **Further reading.** McLachlan and Quispel (2002) follow the commutators to higher orders. Hairer
# and others (1993) explain how a solver chooses its steps, as in exercise 3.
#
# - E. Hairer, S. P. Nørsett and G. Wanner (1993). [*Solving Ordinary Differential Equations I:
#   Nonstiff Problems*](https://doi.org/10.1007/978-3-540-78862-1). 2nd edition, Springer.
# - S. K. Lam, A. Pitrou and S. Seibert (2015). [Numba: a LLVM-based Python JIT
#   compiler](https://doi.org/10.1145/2833157.2833162). *Proc. Second Workshop on the LLVM Compiler
#   Infrastructure in HPC*, article 7.
# - R. I. McLachlan and G. R. W. Quispel (2002). [Splitting
#   methods](https://doi.org/10.1017/S0962492902000053). *Acta Numerica* 11, 341–434.
# - K. Nguyen, A. Caboussat and D. Dabdub (2009). Mass conservative, positive definite integrator
#   for atmospheric chemical dynamics. *Atmos. Environ.* 43, 6287–6295.
# - S. Pan, J. Wang, X. Hu and N. A. Adams (2018). [A network partition method for solving
#   large-scale complex nonlinear processes](https://arxiv.org/abs/1801.06207). arXiv:1801.06207.
# - G. Strang (1968). [On the construction and comparison of difference
#   schemes](https://doi.org/10.1137/0705041). *SIAM J. Numer. Anal.* 5, 506–517.
# - H. F. Trotter (1959). [On the product of semi-groups of
#   operators](https://doi.org/10.1090/S0002-9939-1959-0108732-6). *Proc. Amer. Math. Soc.* 10,
#   545–551.

# %% [markdown]
# ## Checks
#
# No amount can be negative after the clamp in `fire`, so it would prove nothing to look. We ask
# instead how far below zero a flow *would* go, with neither the cap nor the clamp.


# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Checks
with chapter.own_names(), chapter.checks(gene=(gene, "35431c")) as check:

    def overdraft(dt, steps=20):
        """The most that a reaction of order 2 or less would overdraw, as a share of what was there."""
        x, worst = start.copy(), 0.0
        for j in np.tile(np.concatenate(subsets), steps):
            taken = (reactants - products)[:, j] > 0
            if taken.any() and reactants[:, j].sum() <= 2:
                unclamped = x + (products - reactants)[:, j] * extent(*quadratic(x, net, j), dt)
                worst = max(worst, (-unclamped[taken] / np.maximum(x[taken], 1e-300)).max())
            react(x, dt, net, j)
        return worst

    totals = solve(lie_step, start, np.arange(0, 25, 5), 5) @ null_space((products - reactants).T)
    check(
        "Flows are exact up to order two, and not at three.",
        misses.iloc[:-1].max() < 1e-10 < misses.iloc[-1],
    )
    check(
        "The cap and the clamp remove only rounding.", [overdraft(dt) < 1e-12 for dt in (0.1, 1, 5)]
    )
    check("Long steps keep every conserved total.", np.allclose(totals, totals[0]))
    if reactants.sum(axis=0).max() <= 2:
        check("Our Lie splitting is the engine's.", np.allclose(path, by_engine, 1e-9, 1e-11))
    check.at_defaults(
        "The commutators predict the error of a step to 2 %.",
        lambda: np.allclose(local["measured"], local["predicted"], rtol=0.02, atol=0),
    )
    check.at_defaults(
        "Lie is of order 1 and Strang of order 2, or 1 with Euler's flows.",
        lambda: np.allclose([*orders, euler_order], [1, 2, 1], rtol=0, atol=0.1),
    )
    check.at_defaults(
        "The error follows the tolerance down, but stays above it.",
        lambda: (np.diff(list(refined.values())) < 0, [refined[t] > t for t in refined]),
    )
    check.at_defaults(
        "Lie's errors in the two orders nearly cancel.",
        lambda: error(both_ways["their mean"]) < 0.05 * error(forward),
    )
    check.at_defaults("Adaptive Strang is right to 0.1 %.", lambda: error(last) < 1e-3)
