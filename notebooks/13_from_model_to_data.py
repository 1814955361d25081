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
#
# **After this chapter** you can find a steady state, rank parameters by their sensitivities, fit a
# rate to data, and say how far the error bar of that fit can be trusted.

# %% tags=["parameters"]
reaction = "H + O2 <=> O + OH"  # whose rate to fit: any of the mechanism's, as in the bars below
points = 16  # how many of the measurements to use, evenly spread: a whole number from 2 to 16
doses = 200  # points on the dose-response curve: a whole number from 2 to 2,000

# %% jupyter={"source_hidden": true}
# Set-up
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares, newton

import netsplit as ns
from netsplit.book import Chapter, pinned

ns.plots.use_style()
BRANCHING, ENDING = "H + O2 <=> O + OH", "H + O2 (+M) <=> HO2 (+M)"
chapter = Chapter.open(13, globals())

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

# %% jupyter={"source_hidden": true}
# Figure: the roots of f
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
# for 1, 10, 100 and so on, until a run changes nothing.


# %%
def settle(model, decades=20):
    state = None
    for span in 10.0 ** np.arange(decades):
        run = ns.simulate(model, [0, span], initial=state)
        state = run.isel(time=-1).to_series()
        if np.allclose(run[0], run[-1], rtol=1e-6, atol=1e-9):
            return state
    raise ArithmeticError(f"the model has not settled in {decades} decades")


gene = ns.parse("""
    -> X  ; signal + b * X^2 / (1 + X^2)
    X ->  @ 1
    signal = 0.1
    b = 1.9
    X = 0.45
""")
settle(gene).round(3).to_dict()

# %% jupyter={"source_hidden": true}
# Guard: the model must be the equation
chapter.require(
    gene.species == ("X",)
    and np.allclose([(gene.stoichiometry @ gene.rates([x]))[0] for x in X], f(X)),
    "`gene` and `f` are no longer the same equation: edit both alike.",
)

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
predators = ns.parse("X -> 2 X @ 1 \n X + Y -> 2 Y @ 1 \n Y -> @ 1 \n X = 2 \n Y = 1")
try:
    verdict = f"It settles at {ns.steady_state(predators).values}."
except ns.SolverError as error:
    verdict = str(error)
print(verdict)

# %% [markdown]
# A scan of steady states is a **dose-response curve**. We draw two, for cells that start off and for
# cells that start on. The grey line is every root of $f$, which we get by solving for the signal.

# %%
signals = np.linspace(0, 0.2, doses)
response = ns.steady_state(gene, initial={"X": [0, 2]}, parameters={"signal": signals})
off, on = response.squeeze("species").transpose("X", "signal")

# %% jupyter={"source_hidden": true}
# Figure: the two dose-response curves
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


# %% jupyter={"source_hidden": true}
# Figure: how to draw a run
@pinned
def plot(result, ax):
    ax.plot(result.time, result.sel(species="X"))
    ax.set(xlabel="time", ylabel="X", ylim=(0, 2))


# %%
ns.explore(gene, 60, plot=plot, X=(0, 2, "at the start"), signal=(0, 0.2, "X per unit time"))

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
    by_X = 2 * b * X / (1 + X**2) ** 2 - 1
    by_b = X**2 / (1 + X**2)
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

# %% jupyter={"source_hidden": true}
# Figure: the sensitivity, and the error of a difference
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
#
# A difference of two runs is spoilt by curvature if the change is large. For a smaller change the
# error is flat over some six decades, even where the solver's own errors are far larger than the
# difference. The two runs take nearly the same steps, so those errors nearly cancel. What makes the
# curve rise on the left is **rounding**: each run is off by some multiple of $10^{-16}$, and we
# divide that by the change. The equation needs no such choice, and here it beats every difference.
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

# %% jupyter={"source_hidden": true}
# Figure: the six strongest reactions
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
# What factor on a rate fits them best? We take the leading rate, unless you have chosen another.
# The delays span a factor of 30, so we compare their logarithms. We fit the logarithm of the factor
# too, which keeps the rate positive. Then the Jacobian that scipy wants is just our `influence`. We
# allow factors from 1/100 to 100.

# %% jupyter={"source_hidden": true}
# Data: Slack's delays
slack = [(1184, 22.3), (1169, 21.2), (1143, 27.3), (1102, 36.6), (1076, 48.5), (1059, 58.7)]
slack += [(1045, 81.4), (1031, 118.2), (1028, 146.3), (1024, 124), (1013, 281.3), (1004, 361.4)]
slack += [(993, 308.4), (993, 492), (992, 421.9), (984, 637.9)]
chosen = np.unique(np.linspace(0, len(slack) - 1, points).round().astype(int))
slack = np.array(slack)[chosen] * [1, 1e-6]  # in K and s
chapter.require(len(slack) >= 2, "A factor and its error need at least two measurements.")
# The engine knows a reaction by any order of its terms, and says so if there is no such.
is_ending = np.allclose(influence(cells(1200), [reaction]), bars[1200].sel(wrt=ENDING), rtol=0.01)


# %%
def with_factors(T, names, logs):
    return cells(T, dict(zip(names, np.exp(logs), strict=True)))


def fit(names, data):
    T, measured = data.T
    return least_squares(
        lambda logs: np.log(delays(with_factors(T, names, logs)).values / measured),
        np.zeros(len(names)),
        jac=lambda logs: influence(with_factors(T, names, logs), names).values,
        bounds=np.log([0.01, 100]),
        method="dogbox",
        ftol=1e-5,
    )


# %% [markdown]
# The same Jacobian $J$ gives the uncertainty. If the residuals are independent noise with the
# variance $\sigma^2$, the fitted values have the covariance $\sigma^2 (J^T J)^{-1}$. We estimate
# $\sigma^2$ from the residuals themselves, and quote one standard error.


# %%
def covariance(found):
    residuals, unknowns = found.jac.shape
    return found.fun @ found.fun / (residuals - unknowns) * np.linalg.inv(found.jac.T @ found.jac)


def summary(found):
    """Each factor with its standard error, if the data fix it to better than its own size."""
    factors, errors = np.exp(found.x), np.sqrt(abs(covariance(found).diagonal()))
    return ", ".join(
        "not fixed by the data" if at_limit or error > 1 else f"{k:.2f} ± {k * error:.2f}"
        for k, error, at_limit in zip(factors, errors, found.active_mask, strict=True)
    )


def rms(residuals):
    return np.sqrt(np.mean(residuals**2))


best = fit([reaction], slack)
before = np.log(delays(cells(slack[:, 0])).values / slack[:, 1])
print(f"The factor on {reaction} is {summary(best)}.")
print(f"Root mean square residual: {rms(before):.3f} before, {rms(best.fun):.3f} after.")

# %% jupyter={"source_hidden": true}
# Figure: the fit, and its residuals
Ts = np.union1d(np.linspace(980, 1200, 23), slack[:, 0])
fitted = delays(with_factors(Ts, [reaction], best.x)).values
_, (left, right) = plt.subplots(1, 2)
left.semilogy(Ts, 1e6 * delays(cells(Ts)), label="as published")
left.semilogy(Ts, 1e6 * fitted, "--", label=f"fitted: rate × {np.exp(best.x[0]):.3g}")
left.semilogy(slack[:, 0], 1e6 * slack[:, 1], "ko", label="Slack (1977)")
left.set(xlabel="initial temperature (K)", ylabel="delay (µs)", title=reaction)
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
hot = slack[:, 0] > 1050
rival = BRANCHING if is_ending else ENDING
questions = {
    f"all {len(slack)} points": ([reaction], slack),
    f"the {hot.sum()} above 1050 K": ([reaction], slack[hot]),
    f"the {(~hot).sum()} below": ([reaction], slack[~hot]),
    "with the rival free": ([reaction, rival], slack),
    "all 10 K hotter": ([reaction], slack + [10, 0]),
    "all 10 K colder": ([reaction], slack - [10, 0]),
}

# %% jupyter={"source_hidden": true}
# Table: a fit for each question
fits, rows = {}, {}
for question, (names, data) in questions.items():
    if len(data) > len(names):
        fits[question] = fit(names, data)
        rows[question] = summary(fits[question]), round(rms(fits[question].fun), 2)
    else:
        rows[question] = "too few points for an error", ""
if "with the rival free" in fits:
    both = covariance(fits["with the rival free"])
    correlation = both[0, 1] / np.sqrt(both[0, 0] * both[1, 1])
    print(f"The rival is {rival}, and the correlation of the two factors is {correlation:.2f}.")
pd.DataFrame(rows, ["factors", "rms residual"]).T

# %% [markdown]
# ## The answer
#
# A model settles where its run ends, which need not be the nearest root. Sensitivities obey linear
# equations that ride along with the run, and they are the Jacobian of a fit. Hydrogen's delay hangs
# on H + O2 → O + OH. Slack's delays put a factor of 0.99 ± 0.02 on its rate, but other fair
# readings of the same data give 0.89 to 1.19. [The manual](../docs/analysis.md) has the options and
# limits of both functions. Next: [mending splitting](14_mending_splitting.ipynb).
#
# *Source: the search for a steady state is in [settling.py](../netsplit/analysis/settling.py), the
# sensitivity equations in [tangents.py](../netsplit/methods/implicit/tangents.py), and the derivative of a
# delay in [ignition.py](../netsplit/analysis/ignition.py).*

# %% jupyter={"source_hidden": true}
# Keep the names above for the solutions and checks, so that yours can be any
chapter.keep_names()

# %% [markdown]
# ## Exercises
#
# **1. The sensitivity of a steady state.** At rest $ds/dt = 0$, so
# $s = -(\partial f/\partial b) / (\partial f/\partial X)$. Work that out for the gene's low state,
# and compare with the end of the run above.

# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():
    by_X, by_b = (
        2 * 1.9 * end_of_run / (1 + end_of_run**2) ** 2 - 1,
        end_of_run**2 / (1 + end_of_run**2),
    )
    at_rest = -by_b / by_X
    print(f"by the formula: {at_rest:.4f}; at t = 30: {by_hand[-1]:.4f}")

# %% [markdown]
# **2. The next experiment.** You can make one more measurement, at 2 atm, and you want the
# branching rate by itself. At which temperature from 950 to 1500 K should it be? Draw the influence
# of both reactions against the temperature, and look for where the rival's is least beside the
# leader's.

# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():
    span = np.linspace(950, 1500, 23)
    of_branching, of_ending = influence(cells(span), [BRANCHING, ENDING]).T

    # The cold runs feel the leader most, but the rival just as much. Near 1400 K the rival has no say.
    plt.axhline(0, color="0.7")
    plt.plot(span, of_branching, label=BRANCHING)
    plt.plot(span, of_ending, label=ENDING)
    plt.gca().set(xlabel="initial temperature (K)", ylabel="d ln(delay) / d ln(k)")
    plt.legend()

# %% [markdown]
# **3. An error bar without the formula.** The **bootstrap** draws as many points as there are, with
# replacement, and fits them again. Do that 2,000 times, and compare the spread with our ±. (Near
# the best fit the residuals are linear in the logarithm of the factor, so no new run is needed.)

# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():
    draws = np.random.default_rng(0).integers(len(slack), size=(2000, len(slack)))
    slopes, residuals = best.jac[draws, 0], best.fun[draws]
    shifts = -(slopes * residuals).sum(axis=1) / (slopes**2).sum(axis=1)

    # Both measure scatter alone, so neither sees what the table above found.
    by_formula = np.sqrt(covariance(best)[0, 0])
    print(
        f"The error of ln(factor) is {shifts.std():.3f} by the bootstrap, and {by_formula:.3f} by the formula."
    )

# %% [markdown]
# ## References
#
# **Sources.** The delays were measured by Slack (1977), and come from the ChemKED collection of
# Weber and Niemeyer (2018). The mechanism is from Ó Conaire and others (2004), and the bootstrap
# from Efron (1979).
#
# **Further reading.** Turányi and Tomlin (2014) is a whole book on the sensitivities and
# uncertainties of mechanisms. Gutenkunst and others (2007) find that biological models commonly
# have combinations of parameters which data hardly constrain, as our two rival rates do.
#
# - B. Efron (1979). [Bootstrap methods: another look at the
#   jackknife](https://doi.org/10.1214/aos/1176344552). *Ann. Statist.* 7, 1–26.
# - R. N. Gutenkunst and others (2007). [Universally sloppy parameter sensitivities in systems
#   biology models](https://doi.org/10.1371/journal.pcbi.0030189). *PLoS Comput. Biol.* 3, e189.
# - M. Ó Conaire, H. J. Curran, J. M. Simmie, W. J. Pitz and C. K. Westbrook (2004). [A
#   comprehensive modeling study of hydrogen oxidation](https://doi.org/10.1002/kin.20036). *Int. J.
#   Chem. Kinet.* 36, 603–622.
# - M. W. Slack (1977). *Combust. Flame* 28, 241.
# - T. Turányi and A. S. Tomlin (2014). [*Analysis of Kinetic Reaction
#   Mechanisms*](https://doi.org/10.1007/978-3-662-44562-4). Springer.
# - B. W. Weber and K. E. Niemeyer (2018). [ChemKED: a human- and machine-readable data standard for
#   chemical kinetics experiments](https://doi.org/10.1002/kin.21142). *Int. J. Chem. Kinet.* 50,
#   135–148.

# %% [markdown]
# ## Checks


# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Checks
with (
    chapter.own_names(),
    chapter.checks(
        gene=(gene, "54bf2c"),
        leaky=(leaky, "c64481"),
        predators=(predators, "7662bf"),
        slack=(slack, "ad8e1f"),
    ) as check,
):

    def apart(one, other):
        return abs(one.x - other.x)[0] / np.sqrt(covariance(one) + covariance(other))[0, 0]

    def OH_over_T(T):
        """The time of the steepest rise of OH, over that of the temperature."""
        delay = delays(cells(T))
        OH = ns.simulate(cells(T), np.linspace(0, 2 * delay, 2001)).sel(species="OH")
        return OH.diff("time").idxmax().item() / delay

    check("Each steady state is a root of f.", abs(f(response, response.signal)) < 1e-6)
    check(
        "The chain's branching has the most influence.",
        [abs(own).idxmax() == BRANCHING for own in bars.values()],
    )
    check(
        "OH and the temperature give the same delay to 1 %.",
        [abs(OH_over_T(T) - 1) < 0.01 for T in (984, 1184)],
    )
    check(
        "The fitted curve is that of the fit, which is no worse than the published rate.",
        np.allclose(np.log(np.interp(slack[:, 0], Ts, fitted) / slack[:, 1]), best.fun, atol=1e-3),
        rms(best.fun) <= rms(before) + 1e-9,
    )
    check(
        "The rival has the least say at 1400 K.",
        span[abs(of_ending / of_branching).values.argmin()] == 1400,
    )
    check.at_defaults(
        "Newton's root is unstable, and `settle` ends where the run does.",
        lambda: f(root - 0.01) < 0 < f(root + 0.01) and np.isclose(settle(gene)["X"], end_of_run),
    )
    check.at_defaults(
        "The engine sees the leak that `settle` misses, and names an oscillation.",
        lambda: (
            ends["our settle"]["C"] < 1e-6,
            np.isclose(ends["ns.steady_state"]["C"], 1),
            "oscillates" in verdict,
        ),
    )
    check.at_defaults(
        "The gene has a memory for signals from 0.05 to 0.14.",
        lambda: np.allclose(signals[on - off > 0.1][[0, -1]], [0.05, 0.14], atol=0.01),
    )
    check.at_defaults(
        "The error of a difference is flat over six decades and rises at both ends. The engine's is lower.",
        lambda: (
            np.sum(np.array(misses) < 10 * min(misses)) >= 12,
            min(misses[0], misses[-1]) > 100 * min(misses),
            miss(by_engine) < min(misses),
        ),
    )
    check.at_defaults(
        "The sensitivity settles as the formula says.",
        lambda: np.isclose(at_rest, by_hand[-1], rtol=1e-3),
    )
    check.at_defaults(
        "The factors are those that the text quotes.",
        lambda: np.allclose(
            [np.exp(found.x[0]) for found in fits.values()],
            [0.99, 1.19, 0.98, 1.0, 0.89, 1.1],
            atol=0.01,
        ),
    )
    check.at_defaults(
        "The hot and the cold fits are about seven standard errors apart.",
        lambda: 6 < apart(fits["the 6 above 1050 K"], fits["the 10 below"]) < 8,
    )
    check.at_defaults(
        "The hot residuals have one sign, and the two factors move as one.",
        lambda: (best.fun[hot] > 0, correlation > 0.98),
    )
