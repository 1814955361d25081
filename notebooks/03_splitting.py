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
# **If reactions take turns, how wrong is the answer?** First we solve one reaction exactly. Then
# we chain such solutions, and measure what that costs.

# %% tags=["parameters"]
end = 8.0

# %%
import matplotlib.pyplot as plt
import numpy as np

import netsplit as ns

ns.plots.use_style()

# %% [markdown]
# ## One reaction, exactly
#
# Alone, $A \to \dots$ decays as $a\,e^{-k \Delta t}$. For $A + B \to \dots$ the difference $b - a$
# never changes, which leaves one equation that can be solved:
#
# $$a(\Delta t) = \frac{a}{1 + k \Delta t\, b\; g\big(k \Delta t\,(b - a)\big)}, \qquad g(z) = \frac{e^z - 1}{z}.$$
#
# This is the reaction's **flow**. Every term is positive, so the result is too. The products gain
# exactly what $A$ loses, so mass is conserved.


# %%
def bind(a, b, k, dt):
    """How much of A + B reacts in a time dt."""
    z = k * dt * (b - a)
    return a - a / (1 + k * dt * b * (np.expm1(z) / z if z else 1))


steps = np.linspace(0, 3, 60)
plt.plot(steps, [1 - bind(1, 1.5, 1, dt) for dt in steps], label="the flow")
plt.plot(steps, 1 - 1.5 * steps, "--", label="a step of Euler's method")
plt.axhline(0, color="0.6", lw=0.8)
plt.gca().set(xlabel="step Δt", ylabel="A after one step", ylim=(-0.5, 1.05))
plt.legend()
plt.show()
# %% [markdown]
# The package has such a closed form for every reaction of order up to two, and for every
# reversible pair of them. Higher orders get a flow that is positive and conservative, and accurate
# to second order.
#
# ## Taking turns
#
# Call the flow of subset $k$ over a step $E_k(\Delta t)$. **Lie splitting** applies $E_1(\Delta
# t)$, then $E_2(\Delta t)$, and so on. **Strang splitting** goes there and back in half steps, so
# that no subset is always first. Here are both for a network of two reactions.

# %%
model = ns.parse("""
    A + B -> C  @ 1
    C -> A      @ 0.5
    A = 1
    B = 1.5
""")


def first(x, dt):
    return x + bind(x[0], x[1], 1, dt) * np.array([-1, -1, 1])


def second(x, dt):
    return x - x[2] * np.expm1(-0.5 * dt) * np.array([1, 0, -1])


def lie(x, dt):
    return second(first(x, dt), dt)


def strang(x, dt):
    return first(second(first(x, dt / 2), dt), dt / 2)


# %%
start = np.array([1, 1.5, 0])
gaps = [
    abs(ns.simulate(model, [0, 1], method=step.__name__, dt=1)[-1] - step(start, 1)).max().item()
    for step in (lie, strang)
]
print(f"The package agrees with these few lines to {max(gaps):.0e}.")

# %% [markdown]
# Now move the step. The dots are Lie splitting, and the lines are the true solution. Even with a
# step of 2 the dots are positive and plausible, which is both the strength of the method and its
# danger.

# %%
truth = ns.simulate(model, end, rtol=1e-12)


def against_truth(result, ax):
    ns.plots.history(truth, ax=ax)
    ax.set_prop_cycle(None)
    ax.plot(result.time, result, "o")


ns.explore(model, np.linspace(0, end, 5), method="lie", dt=(0.01, 2, 2), plot=against_truth)

# %% [markdown]
# ## The order of the error
#
# Swapping two flows changes the result by about $\Delta t^2$ times their commutator. Over
# $1/\Delta t$ steps, Lie's error is therefore proportional to $\Delta t$. In Strang's symmetric
# step that term cancels, which leaves $\Delta t^2$. On logarithmic axes we should see slopes of 1
# and 2.


# %%
def error(result):
    return abs(result[-1] / truth[-1] - 1).max().item()


steps, orders = 2.0 ** -np.arange(2, 9), {}
for method in "lie", "strang":
    errors = [error(ns.simulate(model, [0, end], method=method, dt=dt)) for dt in steps]
    orders[method] = np.polyfit(np.log(steps), np.log(errors), 1)[0]
    plt.loglog(steps, errors, "o-", label=f"{method.title()}: slope {orders[method]:.2f}")
plt.gca().set(xlabel="step Δt", ylabel="largest relative error")
plt.legend()
plt.show()
# %% [markdown]
# ## Choosing the step
#
# Without `dt`, the solver takes each step twice, once whole and once in halves. If the two
# disagree by more than the tolerance, it tries a shorter one.

# %%
adaptive = {
    rtol: ns.simulate(model, [0, end], method="strang", rtol=rtol) for rtol in (1e-3, 1e-5, 1e-7)
}
for rtol, run in adaptive.items():
    print(f"rtol = {rtol:.0e}: {run.attrs['steps']:5} steps, error {error(run):.1e}")

# %% [markdown]
# The paper does this within a fixed $\Delta t$. It starts with $n_s$ substeps, and doubles them
# through at most $\ell$ levels until two levels agree to $\varepsilon \Delta t^{\text{order}}$.
# That is `refine=(n_s, ℓ, ε)`, which we will use [on p53](05_p53.ipynb).
#
# **Try this.** Write the model as `A + B <-> C @ 1, 0.5` alone. What is the error at `dt=8`?
#
# <details><summary>Answer</summary>Only rounding. The pair is one node with an exact flow, so
# nothing takes turns.</details>
#
# ## The answer
#
# Taking turns costs an error of order $\Delta t$ for Lie and $\Delta t^2$ for Strang, once the
# step is short enough. [Notebook 11](11_stiffness.ipynb) shows what "short enough" means. Next:
# [does the choice of subsets matter?](04_diffusion_maps.ipynb)

# %%
assert max(gaps) < 1e-14
assert abs(orders["lie"] - 1) < 0.1 and abs(orders["strang"] - 2) < 0.1
assert all(error(run) < 10 * rtol for rtol, run in adaptive.items())
