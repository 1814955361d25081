# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 11. Stiffness
#
# **Splitting is positive and stable at any step. When is it also wrong?** We have met the culprit
# three times: HO2 in chapter 6, LacZlactose in chapter 7 and Mdm2_HDAC1 in chapter 10. A species'
# **lifetime** is its amount over the rate at which it is used up, and a network is **stiff** if
# some species live for much less time than we want a step to last. Three reactions are enough to
# show the worst that can happen, and the cure.
#
# **After this chapter** you can spot competing reactions that splitting gets wrong, write an
# implicit step, read a network's time scales from its Jacobian, and choose a method by its work and
# its precision.

# %% tags=["parameters"]
lifetime = 2.5e-7  # of the species that two reactions compete for, in seconds, from 1e-9 to 1e-4
odds = 3  # how many times as fast the second of them is, from 0.1 to 10
size = 20_000  # reactions in the random network: a whole number from 100 to 50,000

# %% jupyter={"source_hidden": true}
# Set-up
import time
import warnings
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import display
from scipy import sparse
from scipy.integrate import solve_ivp

import netsplit as ns
from netsplit import illustrations as draw
from netsplit.book import Chapter
from netsplit.textbook.network import slope
from netsplit.textbook.splitting import solve, strang, tabulate

ns.plots.use_style()
chapter = Chapter.open(11, globals())

# %% [markdown]
# ## Competing reactions
#
# A is supplied steadily, and two fast reactions compete for it. A molecule of A lives for a
# quarter of a microsecond. It is three times as likely to become C as B, so C/B must be 3.


# %%
def competition(lifetime):
    return ns.parse(f"""
        -> A    @ 1
        A -> B  @ {1 / (1 + odds) / lifetime}
        A -> C  @ {odds / (1 + odds) / lifetime}
    """)


competing = competition(lifetime)

# %% jupyter={"source_hidden": true}
# Figure: the network
chapter.require_mass_action(competing)
chapter.require(
    competing.species == ("A", "B", "C"), "The cells below need the species A, B and C."
)
draw.network(
    plt.figure(figsize=(4, 1.3)).gca(), competing, draw.layout(competing, draw.COMPETITION)
)

# %% [markdown]
# All three reactions involve A, so each is a subset of its own. Here is what our Strang splitting
# finds as the step changes.


# %%
def strang_for(model, order=None):
    """A Strang step in which each reaction has a turn of its own."""
    net = tabulate(model.reactants, model.products, model.rate_constants)
    return partial(strang, net=net, subsets=np.reshape(order or range(len(net.k)), (-1, 1)))


def ratio(step, dt):
    A, B, C = solve(step, np.zeros(3), [0, 2000 * dt], dt)[-1]
    return C / B


steps = lifetime * np.geomspace(0.04, 4000, 21)
ratios = [ratio(strang_for(competing), dt) for dt in steps]

# %% jupyter={"source_hidden": true}
# Figure: the ratio against the step
plt.semilogx(steps, ratios, "o-", label="our Strang splitting")
plt.axhline(odds, color="0.6", ls="--", label="true")
plt.axvline(lifetime, color="C1", lw=1, label="the lifetime of A")
plt.gca().set(xlabel="step Δt (s)", ylabel="C / B")
plt.legend()
plt.show()

# %% [markdown]
# When the step is much longer than the lifetime of A, whichever reaction goes first takes all of
# it, and leaves none for its rival. The answer is positive, smooth, conserves mass, and is wrong.
# And this time the error is not confined to the fleeting species: B and C live for ever, and they
# are wrong too.
#
# Worse, it is *equally* wrong at $\Delta t$ and at $\Delta t / 2$, since the curve is flat on the
# right. Step doubling sees nothing amiss. So the engine also watches how long each species lives.

# %%
with warnings.catch_warnings(record=True) as doubts:
    warnings.simplefilter("always")
    ns.simulate(competing, 1, method="strang", dt=1e-3)
print(doubts[0].message if doubts else "It has no warning for this model.")

# %% [markdown]
# Slow the two reactions down, with the step held at 0.01 s. C/B comes within 10 % of the truth once
# the lifetime of A is as long as the step.


# %% jupyter={"source_hidden": true}
# Figure: the same run, at any lifetime
def slower(figure, lifetime):
    ax, times = figure.subplots(), np.linspace(0, 1, 51)
    path = solve(strang_for(competition(lifetime)), np.zeros(3), times, dt=0.01)
    ax.plot(times, path, label=competing.species)
    ax.set(xlabel="time (s)", ylabel="amount", ylim=(0, 1))
    ax.set_title(f"our Strang splitting, with Δt = 0.01 s: C / B = {path[-1, 2] / path[-1, 1]:.2f}")
    ax.legend()


draw.sliders(slower, lifetime=(1e-4, 0.1, 1e-3, "s"))

# %% [markdown]
# ## The cure: an implicit step
#
# The rivals must act at the same time. An explicit method lets them, but needs a step shorter than
# the lifetime of A. An **implicit** method follows the slope at the *end* of the step, which it
# does not know yet. The simplest is **backward Euler**:
#
# $$x_{\text{new}} = x + \Delta t\, f(x_{\text{new}}).$$
#
# That is an equation to solve for $x_{\text{new}}$. Our network is linear, with $f(x) = s + Jx$, so
# it takes one line.

# %%
source = competing.stoichiometry @ competing.rates(np.zeros(3))
J = np.column_stack([competing.stoichiometry @ competing.rates(one) - source for one in np.eye(3)])


def backward_euler(x, dt):
    return np.linalg.solve(np.eye(3) - dt * J, x + dt * source)


A, B, C = backward_euler(np.zeros(3), 1.0)
print(f"After a single step of 1 s: A = {A:.2e}, and C / B = {C / B:.6f}")

# %% [markdown]
# One step, four million lifetimes long, puts A at its balance and shares it out rightly. The price
# is a linear system that couples all the species.
#
# The paper has a way to pay that price only where it is needed: make the rivals **one node** of
# the graph, and solve that node implicitly. The engine calls such a node a *group*. When its
# splitting chooses its own steps, it makes groups by itself.

# %%
grouped = ns.simulate(
    competing, 1, method="strang", dt=1e-3, partition=ns.partition(competing, groups=[[1, 2]])
).values[-1]
adaptive = ns.simulate(competing, 10, method="strang")
print(f"C / B with a group: {grouped[2] / grouped[1]:.6f}")
print(f"Adaptive Strang grouped the reactions of: {adaptive.attrs.get('grouped') or 'no species'}")

# %% [markdown]
# In a real network the fast species overlap, and the groups merge. The limit is the whole network
# as a single implicit node. That is **the implicit default** that we have used as the truth all
# along. Backward Euler is the first of the **backward differentiation formulas**, or **BDF**, which
# reach higher orders by passing a polynomial through several earlier states. The engine uses orders
# up to five, and chooses its steps to meet a tolerance. For a batch of small systems it has a
# **Rosenbrock method**, which needs only linear solves. Either can end a hair below zero, so the
# engine then moves a hair's worth of some reaction to repair that. Amounts stay positive and mass
# is kept, as with splitting.
#
# ## The time scales of a network
#
# How can you tell beforehand that a network is stiff? Our $J$ was its **Jacobian**, the matrix of
# the derivatives $\partial f_i / \partial x_j$. Any network has one at every state, and a small
# disturbance there obeys $d\delta/dt = J \delta$. So each eigenvalue $\lambda$ of $J$ belongs to a
# disturbance that dies away, or grows, with the **time scale** $1 / |\lambda|$. An eigenvalue of
# zero belongs to something that is conserved, or that only piles up. `model.jacobian` gives $J$
# exactly, as a sparse matrix.


# %%
def time_scales(model, state):
    """The shortest first. An eigenvalue that is only rounding gives NaN."""
    speeds = np.sort(abs(np.linalg.eigvals(model.jacobian(state).toarray())))[::-1]
    return 1 / np.where(speeds > 1e-14 * speeds[0], speeds, np.nan)


print("The time scales of the competition:", time_scales(competing, np.zeros(3)))

# %% [markdown]
# The one time scale is the lifetime of A. In a nonlinear network they change along the run. Here is
# the classic stiff network, of H. H. Robertson (1966), in which B is made slowly and used at once.

# %%
robertson = ns.parse("""
    A -> B          @ 0.04
    2 B -> B + C    @ 3e7
    B + C -> A + C  @ 1e4
    A = 1
""")

# %% jupyter={"source_hidden": true}
# Figure: the run, and its time scales
chapter.require_mass_action(robertson)
chapter.require(robertson.reactants.sum(axis=0).max() <= 2, "`equations` takes orders up to two.")

history = ns.simulate(robertson, [0, *np.geomspace(1e-5, 1e5, 61)])[1:]
scales = np.array([time_scales(robertson, state) for state in history])

_, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3.2))
left.loglog(history.time, history, label=robertson.species)
left.set(xlabel="time (s)", ylabel="amount", ylim=(1e-8, 3), title="Robertson's network")
right.loglog(history.time, scales[:, :2], label=["shortest", "next"])
right.loglog(history.time, history.time, "0.6", ls=":", label="the time so far")
right.set(xlabel="time (s)", ylabel="time scale (s)", title="from the eigenvalues of its Jacobian")
left.legend(), right.legend()
plt.show()

# %% [markdown]
# After the first millisecond the amounts change ever more slowly, and a step could be a good part
# of the time so far. But the shortest time scale stays below a millisecond. An explicit method must
# keep its steps near that, and so must splitting. **The gap between the dotted line and the lowest
# curve is the stiffness**: about how many steps they would need. By the end that is a billion, where
# the implicit default takes about a thousand.
#
# ## Paying only when it is needed
#
# An implicit step is dear on a large network, and wasted if nothing is stiff. So on more than 1,000
# species under mass action, the default begins with the Taylor series of
# [chapter 8](08_large_networks.ipynb), and watches for stiffness. The sign is in the last two
# terms. For a decay with the lifetime $\tau$, term $n$ is $\Delta t / (n \tau)$ times the one
# before, so their ratio gives the shortest lifetime. If that sets the step, and the run would take
# too many such steps, it starts again with the implicit solver.
#
# Here a growing catalyst E makes A and B ever shorter-lived, beside 1,000 quiet species.

# %%
quiet = "\n".join(f"U{i} -> V{i} @ 0.1 \n U{i} = 1" for i in range(500))
stiffening = ns.parse(f"""
    E -> 2 E        @ 3
    E + A -> E + B  @ 1
    E + B -> E + A  @ 3
    -> A            @ 1
    E = 0.001
    {quiet}
""")
runs = {end: ns.simulate(stiffening, end) for end in (2, 3, 10)}
for end, run in runs.items():
    life = 1 / (3 * run.sel(species="E")[-1].item())
    print(
        f"to t = {end:2}, where B lives for {life:7.1e}: {run.attrs['solver']}, {run.attrs['steps']} steps"
    )

# %% [markdown]
# The series alone would have needed billions of steps to reach $t = 10$.
#
# ## Work against precision
#
# A fair comparison of solvers plots the time that each takes against the error that it achieves, in
# a **work-precision diagram**. We take p53, Robertson's network, and a random one. We
# give scipy a vectorised rate equation, with its stiff method LSODA or its explicit DOP853,
# whichever suits the problem. All our entries are the engine's.


# %% jupyter={"source_hidden": true}
# Figure: work against precision, for three networks
def equations(model):
    """A quick rate equation for a model of order two or less."""
    net = tabulate(model.reactants, model.products, model.rate_constants)
    reaction = np.repeat(np.arange(len(net.k)), np.diff(net.first))
    reaction, species = np.repeat(reaction, net.order), np.repeat(net.species, net.order)
    factors = np.full((2, len(net.k)), -1)  # -1 picks a factor of 1
    factors[(np.diff(reaction, prepend=-1) == 0).astype(int), reaction] = species
    change = sparse.csr_array(model.stoichiometry)
    return lambda t, x: change @ (net.k * np.append(x, 1)[factors].prod(axis=0))


def curve(run, settings, truth):
    """The error and the time of a run at each setting."""
    run(settings[0])
    points = []
    for setting in settings:
        began = time.perf_counter()
        found = np.asarray(run(setting))
        seconds = time.perf_counter() - began
        counted = truth > 1e-15
        points.append((np.sqrt(np.mean((found[counted] / truth[counted] - 1) ** 2)), seconds))
    return np.transpose(points)


def time_for(error, points):
    """Interpolated between the settings on either side."""
    return np.exp(np.interp(np.log(error), *np.log(points[:, points[0].argsort()])))


def compare(ax, title, model, end, peer, steps):
    f, tolerances = equations(model), 10.0 ** -np.arange(3, 9)

    def scipy(rtol):
        found = solve_ivp(f, (0, end), model.initial, peer, [end], rtol=rtol, atol=1e-12 * rtol)
        return found.y[:, 0]

    def ours(**options):
        with warnings.catch_warnings(action="ignore", category=ns.AccuracyWarning):
            return ns.simulate(model, [0, end], threads=1, progress=False, **options)[-1]

    truth = scipy(1e-11)
    curves = {
        "default": curve(lambda rtol: ours(rtol=rtol), tolerances, truth),
        "Strang": curve(lambda dt: ours(method="strang", dt=dt), steps, truth),
        f"scipy {peer}": curve(scipy, tolerances, truth),
    }
    if peer == "DOP853":
        curves["implicit"] = curve(
            lambda rtol: ours(method="implicit", rtol=rtol), tolerances, truth
        )
        curves["adaptive Strang"] = curve(
            lambda rtol: ours(method="strang", rtol=rtol), 100 * tolerances[:4], truth
        )
    for (label, points), marker in zip(curves.items(), "os^Dv", strict=False):
        ax.loglog(*points, marker + "-", label=label)
    ax.set(title=title, xlabel="RMS relative error, all species")
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.22), ncols=2)
    if peer == "DOP853":
        print("On the random network, the time to an error of 1e-6 over the default's:")
        for label in "scipy DOP853", "implicit", "adaptive Strang":
            print(
                f"  {label}: {time_for(1e-6, curves[label]) / time_for(1e-6, curves['default']):.1f}"
            )
    return {label: errors for label, (errors, _) in curves.items()}


_, axes = plt.subplots(1, 3, figsize=(11, 4))
axes[0].set_ylabel("time (s)")
large = ns.examples.random_network(size)
errors = [
    compare(axes[0], "p53", ns.examples.p53(), 360_000, "LSODA", [32, 8, 2, 0.5]),
    compare(axes[1], "Robertson", robertson, 100, "LSODA", [0.1, 1e-2, 1e-3, 1e-4, 2e-5]),
    compare(
        axes[2],
        f"{size:,} random reactions",
        large,
        10,
        "DOP853",
        [1, 0.25, 1 / 16, 1 / 64, 1 / 256],
    ),
]
print(
    "Strang on p53, at steps of 32, 8, 2 and 0.5 s:",
    *(f"{error:.1e}" for error in errors[0]["Strang"]),
)

# %% [markdown]
# Lower and further left is better. On p53, Strang's error is nearly all that of Mdm2_HDAC1. It
# falls in proportion to the step, but from so high that it is still in the thousands at half a
# second. On Robertson's problem Strang becomes accurate only as the step nears the lifetime of B,
# about 0.25 ms at the end. The default, which is implicit on both, beats it. The random network is
# not stiff. There Strang with a long step gives a rough answer soonest, and the default's series an
# accurate one. The printed ratios say how much longer the others take to reach six digits. They
# come from single timings, so trust only their first digit.
#
# ## The answer
#
# Splitting is wrong for a species that lives for less than a step, and for whatever depends on how
# that species is shared out.
#
# | if you have | use |
# |---|---|
# | any model, and want the right answer | the default: `ns.simulate(model, t)` |
# | a huge network or graph that is not stiff, and a rough answer will do | `method="strang"` with `dt` |
# | a flow solver that sets the step | `ns.stepper`, with a loose `rtol` and `atol`, as in [chapter 15](15_inside_a_flow_solver.ipynb) |
# | a few fast competing reactions in a slow network | `method="strang"` with `dt` and `ns.partition(model, groups=...)` |
# | few molecules | `ns.sample`, which is exact |
# | few molecules of some species, and many of others | tau-leaping: `ns.sample(..., method="leap")` |
# | the paper's figures to reproduce | `method="lie"` or `"poisson"` |
#
# [Chapter 14](14_mending_splitting.ipynb) tries to mend splitting itself. Next:
# [your own model](12_your_own_model.ipynb).
#
# *Source: the engine's implicit steps are in [bdf.py](../netsplit/methods/implicit/bdf.py) and
# [rosenbrock.py](../netsplit/methods/implicit/rosenbrock.py), its repair of negative amounts is in
# [positive.py](../netsplit/equations/rates/positive.py), and its change of method is in
# [explicit/solver.py](../netsplit/methods/explicit/solver.py).*

# %% jupyter={"source_hidden": true}
# Keep the names above for the solutions and checks, so that yours can be any
chapter.keep_names()

# %% [markdown]
# ## Exercises
#
# **1. Who goes first?** Predict C/B at a step of 1 ms if `A -> C` has its turn before `A -> B`.
# What if the source has the middle turn, between the two?

# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():
    # Whichever consumer follows the source takes all. With the source between them, each follows it
    # once in a step, and they share equally, whatever their rates.
    by_order = {}
    for order in [0, 1, 2], [0, 2, 1], [1, 0, 2]:
        _, made_B, made_C = solve(strang_for(competing, order), np.zeros(3), [0, 1], 1e-3)[-1]
        by_order[str(order)] = made_C / (made_B + made_C)
        print(f"in the order {order}: B = {made_B:.3f} and C = {made_C:.3f}")

# %% [markdown]
# **2. Newton's method.** For a nonlinear network, backward Euler needs it: from a guess $y$, solve
# $(I - \Delta t\, J)\,\delta = x + \Delta t\, f(y) - y$ and add $\delta$ to $y$, until $\delta$ is
# tiny. Under mass action the Jacobian $J$ is easy, since the derivative of $x^\mu$ is
# $\mu\,x^{\mu - 1}$. Write `implicit_step(x, dt)` for Robertson's network, and compare it with
# Strang at a step of 0.1.

# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():
    mu, nu = robertson.reactants.toarray(), robertson.products.toarray()
    constants, first = robertson.rate_constants, np.asarray(robertson.initial)

    def jacobian(x):
        columns = []
        for i, one in enumerate(np.eye(len(x))):
            lowered = np.maximum(mu - one[:, None], 0)  # with one factor of species i taken out
            columns.append((nu - mu) @ (constants * mu[i] * np.prod(x[:, None] ** lowered, axis=0)))
        return np.column_stack(columns)

    def implicit_step(x, dt):
        y = x
        for _ in range(50):
            change = np.linalg.solve(
                np.eye(len(x)) - dt * jacobian(y), x + dt * slope(y, constants, mu, nu) - y
            )
            y = y + change
            if np.all(abs(change) <= 1e-10 * abs(y)):
                return y
        raise ArithmeticError("Newton's method did not converge")

    schemes = {"backward Euler": implicit_step, "Strang": strang_for(robertson)}
    ends = {name: solve(step, first, [0, 100], 0.1)[-1] for name, step in schemes.items()}
    ends["the implicit default"] = ns.simulate(robertson, 100).values[-1]
    display(pd.DataFrame(ends, robertson.species).T.map("{:.3e}".format))

# %% [markdown]
# **3. BDF2.** The formula of second order is
# $x_{n+1} = \tfrac43 x_n - \tfrac13 x_{n-1} + \tfrac23 \Delta t\, f(x_{n+1})$. Write it with
# `implicit_step` and no new Newton's method. Measure its order on Robertson's network, from
# $t = 10$ to 100.


# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():

    def bdf2(x, span, steps):
        """It is backward Euler, from another point and with two thirds of the step."""
        dt = span / steps
        before, x = x, implicit_step(x, dt)
        for _ in range(steps - 1):
            before, x = x, implicit_step((4 * x - before) / 3, 2 * dt / 3)
        return x

    _, at_10, at_100 = ns.simulate(robertson, [0, 10, 100], rtol=1e-11).values
    coarse, fine = (abs(bdf2(at_10, 90, steps) - at_100).max() for steps in (200, 400))
    print(f"order {np.log2(coarse / fine):.2f}")

# %% [markdown]
# ## References
#
# **Sources.** Curtiss and Hirschfelder (1952) named stiffness, and introduced BDF. The stiff
# network is from Robertson (1966), and LSODA from Petzold (1983). The engine's BDF is the variant
# of Shampine and Reichelt (1997), and its Rosenbrock method is one of those in Hairer and Wanner
# (1996).
#
# **Further reading.** That last book is the standard one on stiff equations. Sandu (2001) gives
# other ways to keep the amounts of a kinetic system positive.
#
# - C. F. Curtiss and J. O. Hirschfelder (1952). [Integration of stiff
#   equations](https://doi.org/10.1073/pnas.38.3.235). *Proc. Natl. Acad. Sci. USA* 38, 235–243.
# - E. Hairer and G. Wanner (1996). [*Solving Ordinary Differential Equations II: Stiff and
#   Differential-Algebraic Problems*](https://doi.org/10.1007/978-3-642-05221-7). 2nd edition,
#   Springer.
# - L. Petzold (1983). [Automatic selection of methods for solving stiff and nonstiff systems of
#   ordinary differential equations](https://doi.org/10.1137/0904010). *SIAM J. Sci. Stat. Comput.*
#   4, 136–148.
# - H. H. Robertson (1966). The solution of a set of reaction rate equations. In J. Walsh (editor),
#   *Numerical Analysis: An Introduction*, Academic Press, 178–182.
# - A. Sandu (2001). [Positive numerical integration methods for chemical kinetic
#   systems](https://doi.org/10.1006/jcph.2001.6750). *J. Comput. Phys.* 170, 589–602.
# - L. F. Shampine and M. W. Reichelt (1997). [The MATLAB ODE
#   suite](https://doi.org/10.1137/S1064827594276424). *SIAM J. Sci. Comput.* 18, 1–22.

# %% [markdown]
# ## Checks

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Checks
with chapter.own_names(), chapter.checks(robertson=(robertson, "8fa468")) as check:
    check(
        "Short steps give the true C / B, and long ones give no C.",
        abs(ratios[0] / odds - 1) < 0.01,
        max(ratios[-3:]) < 1e-6,
    )
    check(
        "A step of one lifetime is within 10 %.",
        abs(ratio(strang_for(competing), lifetime) / odds - 1) < 0.1,
    )
    check(
        "Backward Euler and a group give the true C / B.",
        np.allclose([C / B, grouped[2] / grouped[1]], odds),
    )
    check(
        "The engine's Jacobians are ours, and the competition's time scale is the lifetime of A.",
        np.allclose(competing.jacobian(np.zeros(3)).toarray(), J),
        np.allclose(robertson.jacobian(at_10).toarray(), jacobian(at_10)),
        np.isclose(time_scales(competing, np.zeros(3))[0], lifetime, atol=0),
    )
    check.at_defaults(
        "Robertson's shortest time scale stays below 1 ms. The default takes a thousand steps for a billion of it.",
        lambda: (
            scales[history.time > 1e-3, 0] < 1e-3,
            5e8 < 1e5 / scales[-1, 0] < 2e9,
            500 < history.attrs["steps"] < 2000,
        ),
    )
    check(
        "At rtol = 1e-6, the default is right to 1e-4 on all three.",
        [found["default"][3] < 1e-4 for found in errors],
    )
    check(
        "On p53, Strang's error falls as the step, and is still in the thousands.",
        np.allclose(errors[0]["Strang"][:-1] / errors[0]["Strang"][1:], 4, rtol=0.1),
        errors[0]["Strang"][-1] > 1e3,
    )
    check.at_defaults(
        "Adaptive Strang groups the reactions of A.", lambda: adaptive.attrs["grouped"] == "A"
    )
    check.at_defaults(
        "The default changes to implicit when stiffness appears, and is right.",
        lambda: (
            [run.attrs["method"] for run in runs.values()] == ["explicit", "explicit", "implicit"],
            np.allclose(runs[10].sel(species=["A", "B"])[-1], [7.5, 2.5], rtol=1e-5),
        ),
    )
    check.at_defaults(
        "The order alone decides the shares.",
        lambda: np.allclose(list(by_order.values()), [0, 1, 0.5], atol=1e-3),
    )
    check.at_defaults(
        "On Robertson's network backward Euler is right to 1 %, and Strang is far off.",
        lambda: (
            np.allclose(ends["backward Euler"], ends["the implicit default"], rtol=0.01, atol=0),
            not np.allclose(ends["Strang"], ends["the implicit default"], rtol=0.5, atol=0),
        ),
    )
    check.at_defaults("BDF2 is of second order.", lambda: abs(np.log2(coarse / fine) - 2) < 0.1)
