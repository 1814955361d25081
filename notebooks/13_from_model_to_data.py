# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 13. From model to data
#
# **Where does my model settle, which rate matters, and what value fits my data?** Each answer builds
# on a plain run. We find the first two by hand for a model of one species, and then take them to
# the hydrogen of chapter 6 and to sixteen real measurements.

# %% tags=["parameters"]
doses = 200  # points on the dose-response curve

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares, newton

import netsplit as ns

ns.plots.use_style()

# %% [markdown]
# ## Where does it settle?
#
# A signal switches on a gene, and its protein $X$ switches it on further:
#
# $$\frac{dX}{dt} = f(X) = \text{signal} + b\,\frac{X^2}{1 + X^2} - X.$$
#
# In a **steady state** $f$ is zero. So the obvious way to find one is to give $f$ to a root finder.
# We start Newton's method at $X = 0.45$, and a run at the same place.


# %%
def f(X, signal=0.1, b=1.9):
    return signal + b * X**2 / (1 + X**2) - X


root = newton(f, 0.45)
end_of_run = solve_ivp(lambda t, X: f(X), [0, 200], [0.45], rtol=1e-9, atol=1e-12).y[0, -1]

X = np.linspace(0, 1.7, 200)
plt.axhline(0, color="0.7")
plt.plot(X, f(X))
for place in 0.04, 0.33, 0.95, 1.6:
    plt.plot(place, 0, ">" if f(place) > 0 else "<", color="0.4", markersize=8)
plt.plot(0.45, 0, "k|", markersize=14, label="the start")
plt.plot(root, 0, "o", color="C1", markersize=8, label=f"Newton's method: {root:.3f}")
plt.plot(end_of_run, 0, "s", color="C2", markersize=8, label=f"the run: {end_of_run:.3f}")
plt.gca().set(xlabel="X", ylabel="dX/dt")
plt.legend()
plt.show()

# %% [markdown]
# There are three roots, and Newton's method has found the one at which no cell will ever be seen:
# the arrows lead away from it. Even among the stable roots, only the start can say which is meant.
# So the safe way is to let the run decide. We only need to know when to stop. A first try is to run
# for 1, 10, 100 and so on, until a leg changes nothing.


# %%
def settle(model, decades=20):
    state = None
    for span in 10.0 ** np.arange(decades):
        leg = ns.simulate(model, [0, span], initial=state)
        state = leg.isel(time=-1).to_series()
        if np.allclose(leg[0], leg[-1], rtol=1e-6, atol=1e-9):
            return state


gene = ns.parse("""
    -> X  ; signal + b * X^2 / (1 + X^2)
    X ->  @ 1
    signal = 0.1
    b = 1.9
    X = 0.45
""")
settle(gene).round(3).to_dict()

# %% [markdown]
# That is right here. But calm proves nothing. Below, $A$ and $B$ come to a balance in a moment, while
# $B$ leaks into $C$ a million million times more slowly. In the end all must be $C$.

# %%
leaky = ns.parse("A <-> B @ 1, 1 \n B -> C @ 1e-12 \n A = 1")
ends = {"our settle": settle(leaky), "ns.steady_state": ns.steady_state(leaky).to_series()}
pd.DataFrame(ends).T.round(6)

# %% [markdown]
# The engine does not stop at the first calm. When little is happening, an implicit solver (chapter 11)
# can make each step ten times as long as the last, so another decade costs only a few steps. It
# goes on for sixty decades. And if the run never comes to rest, it says why.

# %%
try:
    ns.steady_state(ns.parse("X -> 2 X @ 1 \n X + Y -> 2 Y @ 1 \n Y -> @ 1 \n X = 2 \n Y = 1"))
except ns.SolverError as error:
    print(verdict := error)

# %% [markdown]
# A scan of steady states is a **dose-response curve**. We draw two, for cells that start off and for
# cells that start on. The grey line is every root of $f$, which we get by solving for the signal.

# %%
signals = np.linspace(0, 0.2, doses)
response = ns.steady_state(gene, initial={"X": [0, 2]}, parameters={"signal": signals})
off, on = response.squeeze("species").transpose("X", "signal")

plt.plot(-f(X, signal=0), X, "0.8", lw=5, label="all roots")
plt.plot(signals, off, label="from X = 0")
plt.plot(signals, on, "--", label="from X = 2")
plt.gca().set(xlabel="signal", ylabel="steady X", xlim=(0, 0.2))
plt.legend()
plt.show()

# %% [markdown]
# For signals from about 0.05 to 0.14 the cell remembers where it has been. Find the edge of that
# memory: leave the signal at 0.1, and raise the start `X` until the run turns upwards. Where have you
# seen that number?


# %%
def plot(result, ax):
    ax.plot(result.time, result.sel(species="X"))
    ax.set(xlabel="time", ylabel="X", ylim=(0, 2))


ns.explore(gene, 60, plot=plot, X=(0, 2), signal=(0, 0.2))

# %% [markdown]
# ## Which rate matters?
#
# The **sensitivity** of $X$ to a parameter is the derivative $s = \partial X / \partial b$. Differentiate
# both sides of $dX/dt = f$ by $b$, and it turns out to have a differential equation of its own:
#
# $$\frac{ds}{dt} = \frac{\partial f}{\partial X}\, s + \frac{\partial f}{\partial b}, \qquad s(0) = 0.$$
#
# The last term is the direct effect of $b$. The first says how an effect that is already there grows
# or fades. We solve the two equations together.


# %%
def with_sensitivity(t, state, b=1.9):
    X, s = state
    by_X, by_b = 2 * b * X / (1 + X**2) ** 2 - 1, X**2 / (1 + X**2)
    return f(X), by_X * s + by_b


times = np.linspace(0, 30, 61)
by_hand = solve_ivp(with_sensitivity, [0, 30], [0.45, 0], t_eval=times, rtol=1e-11, atol=1e-13).y[1]
by_engine = ns.sensitivity(gene, times, wrt=["b"]).squeeze()


# %% [markdown]
# Why not just change $b$ a little, run again, and divide? We try that too, with the same `solve_ivp`
# at an everyday tolerance.


# %%
def run(b):
    return solve_ivp(
        lambda t, X: f(X, b=b), [0, 30], [0.45], "LSODA", times, rtol=1e-6, atol=1e-9
    ).y[0]


def miss(found):
    return float(abs(found - by_hand).max() / by_hand.max())


changes = np.logspace(-14, -1, 27)
misses = [miss((run(1.9 + change) - run(1.9)) / change) for change in changes]

_, (left, right) = plt.subplots(1, 2)
left.plot(times, by_hand, label="our two equations")
left.plot(times[::2], by_engine[::2], "o", label="ns.sensitivity")
left.set(xlabel="time", ylabel="∂X/∂b")
right.loglog(changes, misses, "o-", color="C2", label="from two runs")
right.axhline(miss(by_engine), color="C1", label="ns.sensitivity")
right.set(xlabel="change of b", ylabel="error, over the peak of ∂X/∂b")
left.legend(), right.legend()
plt.show()

# %% [markdown]
# The value of $b$ matters most while the protein is falling, and little once it has settled.
# A difference of two runs is spoilt by curvature if the change is large, and by the solver's own
# errors if it is small. The equation needs no such choice.
#
# With many species, $\partial f / \partial X$ is the Jacobian, which an implicit solver has factored
# already. So the engine uses one set of factors for the run and for all its sensitivities.
#
# ## What sets hydrogen's delay?
#
# For a reactor, the parameters are a factor on each reaction. `ignition_delay` of a sensitivity is the
# sensitivity of the delay. We divide by the delay itself, so a bar of −1 means that a rate 1 % higher
# makes the delay 1 % shorter.

# %%
hydrogen, AIR = ns.examples.hydrogen(), {"H2": 2, "O2": 1, "N2": 3.76}


def cells(T, multipliers=None):
    """Hydrogen and air at 2 atm."""
    return ns.reactor(
        hydrogen, temperature=T, pressure=202650, composition=AIR, multipliers=multipliers
    )


def delays(cells):
    return ns.ignition_delay(ns.simulate(cells, [0, 0.1]))


def influence(cells, wrt=None):
    return ns.ignition_delay(ns.sensitivity(cells, [0, 0.1], wrt, rtol=1e-4)) / delays(cells)


bars = {T: influence(cells(T)) for T in (1200, 1000)}
for ax, T in zip(plt.subplots(1, 2, figsize=(8, 2.8))[1], bars, strict=True):
    ns.plots.ranked(bars[T], top=6, ax=ax).set(title=f"from {T} K", xlabel="d ln(delay) / d ln(k)")
plt.show()

# %% [markdown]
# At both temperatures the leader is the reaction that branches the chain. At 1000 K its rival, which
# ends the chain, is nearly as strong, and both bars are several times longer. This gas is near the
# crossover of chapter 6, where the radicals grow by the small difference of two large rates.
#
# ## Fit it
#
# Here again are the delays that M. W. Slack measured at 2 atm (*Combust. Flame* 28 (1977) 241, as
# digitised by ReSpecTh and ChemKED, CC BY 4.0). He timed the steepest rise of OH, and we that of the
# temperature; in the model the two are within 1 %.
#
# What factor on the leading rate fits them best? The delays span a factor of 30, so we compare
# their logarithms. We fit the logarithm of the factor too, which keeps the rate positive. Then the
# Jacobian that scipy wants is just our `influence`.

# %%
slack = [(1184, 22.3), (1169, 21.2), (1143, 27.3), (1102, 36.6), (1076, 48.5), (1059, 58.7)]
slack += [(1045, 81.4), (1031, 118.2), (1028, 146.3), (1024, 124), (1013, 281.3), (1004, 361.4)]
slack += [(993, 308.4), (993, 492), (992, 421.9), (984, 637.9)]
slack = np.array(slack) * [1, 1e-6]  # in K and s
BRANCHING, ENDING = "H + O2 <=> O + OH", "H + O2 (+M) <=> HO2 (+M)"


def fit(names, data):
    T, measured = data.T

    def changed(logs):
        return cells(T, dict(zip(names, np.exp(logs), strict=True)))

    return least_squares(
        lambda logs: np.log(delays(changed(logs)).values / measured),
        np.zeros(len(names)),
        jac=lambda logs: influence(changed(logs), names).values,
    )


# %% [markdown]
# The same Jacobian $J$ gives the uncertainty. If the residuals are independent noise with the variance
# $\sigma^2$, the fitted values have the covariance $\sigma^2 (J^T J)^{-1}$. We estimate $\sigma^2$ from
# the residuals themselves.


# %%
def covariance(found):
    points, unknowns = found.jac.shape
    return found.fun @ found.fun / (points - unknowns) * np.linalg.inv(found.jac.T @ found.jac)


def summary(found):
    factors, errors = np.exp(found.x), np.sqrt(covariance(found).diagonal())
    return ", ".join(f"{k:.2f} ± {k * error:.2f}" for k, error in zip(factors, errors, strict=True))


best = fit([BRANCHING], slack)
before = np.log(delays(cells(slack[:, 0])).values / slack[:, 1])
print("The factor is", summary(best), "(one standard error).")
print(
    f"Root mean square residual: {np.sqrt(np.mean(before**2)):.3f} before, {np.sqrt(np.mean(best.fun**2)):.3f} after."
)

Ts = np.linspace(980, 1200, 23)
_, (left, right) = plt.subplots(1, 2)
left.semilogy(Ts, 1e6 * delays(cells(Ts)), label="as published")
left.semilogy(Ts, 1e6 * delays(cells(Ts, {BRANCHING: np.exp(best.x[0])})), "--", label="fitted")
left.semilogy(slack[:, 0], 1e6 * slack[:, 1], "ko", label="Slack (1977)")
left.set(xlabel="initial temperature (K)", ylabel="delay (µs)")
left.legend()
right.axhline(0, color="0.7")
right.plot(slack[:, 0], best.fun, "ko")
right.set(xlabel="initial temperature (K)", ylabel="ln(fitted / measured)")
plt.show()

# %% [markdown]
# ## What the data cannot tell
#
# It is tempting to report that the published rate is confirmed to 2 %. But the fit has hardly improved
# anything, and its residuals are not noise: above 1050 K all six have one sign. So we ask the same
# question in other ways. We fit the hot and the cold points apart. We let the rival reaction move
# too. And since the temperature in a shock tube is worked out, not read from a thermometer, we
# suppose that all of them are out by 10 K.

# %%
fits = {
    "all 16 points": best,
    "the 6 above 1050 K": fit([BRANCHING], slack[:6]),
    "the 10 below": fit([BRANCHING], slack[6:]),
    "with the rival free": fit([BRANCHING, ENDING], slack),
    "all 10 K hotter": fit([BRANCHING], slack + [10, 0]),
    "all 10 K colder": fit([BRANCHING], slack - [10, 0]),
}
both = covariance(fits["with the rival free"])
correlation = both[0, 1] / np.sqrt(both[0, 0] * both[1, 1])
print(f"The correlation of the two factors is {correlation:.2f}.")
pd.DataFrame(
    {
        name: (summary(found), round(np.sqrt(np.mean(found.fun**2)), 2))
        for name, found in fits.items()
    },
    ["factors", "rms residual"],
).T

# %% [markdown]
# - The hot points want a rate 19 % higher, and the cold ones 2 % lower. That is about seven standard
#   errors apart, so no one factor describes both. The cold points win the joint fit because their bars are longer.
# - With the rival free, the error grows from 2 % to 12 %, and the two factors move as one. The data
#   fix the *ratio* of branching to ending far better than either rate.
# - An error of 10 K, which is 1 %, moves the factor by a tenth, and the residuals give no hint of it.
#
# The ± of a fit measures scatter, on the assumption that everything else in the model and the
# experiment is right. Here that assumption is the larger uncertainty.
#
# ## Your turn
#
# You can make one more measurement, at 2 atm, and you want the branching rate by itself. At which
# temperature from 950 to 1500 K should it be? Draw the influence of both reactions against the
# temperature, and look for where the rival's is least beside the leader's.

# %% jupyter={"source_hidden": true}
# Solution
span = np.linspace(950, 1500, 23)
leader, rival = influence(cells(span), [BRANCHING, ENDING]).T

# The cold runs feel the leader most, but the rival just as much. Near 1400 K the rival has no say.
plt.axhline(0, color="0.7")
plt.plot(span, leader, label=BRANCHING)
plt.plot(span, rival, label=ENDING)
plt.gca().set(xlabel="initial temperature (K)", ylabel="d ln(delay) / d ln(k)")
plt.legend()
plt.show()

# %% [markdown]
# ## The answer
#
# A model settles where its run ends, which need not be the nearest root. Sensitivities obey linear
# equations that ride along with the run, and they are the Jacobian of a fit. Hydrogen's delay hangs on
# H + O2 → O + OH. Slack's delays put a factor of 0.99 ± 0.02 on its rate, but other fair readings of the
# same data give 0.89 to 1.19. [The manual](../docs/analysis.md) has the options and limits of both verbs.
#
# *Source: the legs of a steady state are in [settling.py](../netsplit/runs/settling.py), the
# sensitivity equations in [tangents.py](../netsplit/implicit/tangents.py), and the derivative of a
# delay in [ignition.py](../netsplit/api/ignition.py).*

# %%
assert f(root - 0.01) < 0 < f(root + 0.01) and np.isclose(settle(gene)["X"], end_of_run)
assert ends["our settle"]["C"] < 1e-6 and np.isclose(ends["ns.steady_state"]["C"], 1)
assert "oscillates" in str(verdict) and abs(f(response, response.signal)).max() < 1e-6
assert np.allclose(signals[on - off > 0.1][[0, -1]], [0.05, 0.14], atol=0.01)
assert miss(by_engine) < 1e-6 and min(misses[0], misses[-1]) > 100 * min(misses)
assert all(abs(own).idxmax().item() == BRANCHING for own in bars.values())
for T in slack[[0, -1], 0]:
    delay = delays(cells(T))
    OH = ns.simulate(cells(T), np.linspace(0, 2 * delay, 2001)).sel(species="OH")
    assert abs(OH.diff("time").idxmax() / delay - 1) < 0.01
factors = [np.exp(found.x[0]) for found in fits.values()]
assert np.allclose(factors, [0.99, 1.19, 0.98, 1.0, 0.89, 1.1], atol=0.01)
assert np.all(best.fun[:6] > 0) and correlation > 0.98
assert span[abs(rival / leader).values.argmin()] == 1400
