# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 1. Reactions and their graph
#
# **Which reactions can be advanced at the same time?** Two cooks can work side by side as long as
# they do not reach for the same jar. To say that of reactions, we first need to know what a
# reaction is, and how a list of them becomes a differential equation.
#
# **After this chapter** you can turn a list of reactions into its rate equation, build the graph of
# their conflicts, and say which reactions commute.

# %% tags=["parameters"]
end = 300  # seconds for which the enzyme runs, from 1 to 10,000

# %% jupyter={"source_hidden": true}
# Set-up
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import display
from numpy import ndarray as Array
from scipy.integrate import solve_ivp

import netsplit as ns
from netsplit import illustrations as draw
from netsplit.book import Chapter

ns.plots.use_style()
chapter = Chapter.open(1, globals())

# %% [markdown]
# ## Species and reactions
#
# A **species** is a kind of molecule. We picture a well-stirred pot, so that all there is to know
# about species $i$ is its **amount** $x_i$: a number of molecules, or a concentration.
#
# A **reaction** takes some molecules, its **reactants**, and gives others, its **products**. Our
# first **network** has three. An enzyme E binds a substrate S to make a complex ES. The complex
# may fall apart again, or it may release a product P and free the enzyme.

# %%
enzyme = ns.parse("""
    S + E -> ES   @ 0.01
    ES -> S + E   @ 0.1
    ES -> E + P   @ 0.1
    S = 100
    E = 10
""")

# %% jupyter={"source_hidden": true}
# Figure: the network
chapter.require_mass_action(enzyme)
draw.network(plt.figure(figsize=(4.5, 2.4)).gca(), enzyme, draw.layout(enzyme, draw.ENZYME))

# %% [markdown]
# ## Stoichiometry
#
# The numbers of molecules that reactions take and give are their **stoichiometry**. We keep them
# in two matrices with a row for each species and a column for each reaction. Reaction $j$ takes
# $\mu_{ij}$ of species $i$, and gives $\nu_{ij}$. Each time it happens, the amounts change by
# column $j$ of $\nu - \mu$.

# %%
# fmt: off
reactants = np.array([[1, 0, 0],   # S
                      [1, 0, 0],   # E
                      [0, 1, 1],   # ES
                      [0, 0, 0]])  # P
products = np.array([[0, 1, 0],
                     [0, 1, 1],
                     [1, 0, 0],
                     [0, 0, 1]])
# fmt: on

products - reactants

# %% jupyter={"source_hidden": true}
# Guard: the matrices must be those of the model
chapter.require(
    np.array_equal(reactants, enzyme.reactants.toarray())
    and np.array_equal(products, enzyme.products.toarray()),
    f"These matrices are not those of `enzyme`, whose rows are {enzyme.species}: edit both alike.",
)

# %% [markdown]
# A model has these matrices too, as `enzyme.reactants` and `enzyme.products`. They are *sparse*:
# only the entries that are not zero are stored. Our functions will take either kind.


# %%
def dense(matrix: Array) -> Array:
    """A sparse matrix, such as a model's, as a plain array. Any other stays as it is."""
    return matrix.toarray() if hasattr(matrix, "toarray") else matrix


# %% [markdown]
# ## Mass action
#
# How often does a reaction happen? S and E must meet before they can bind. Twice as much of either
# makes twice as many meetings, so the **rate** of reaction 0 is $k_0\, x_S\, x_E$. The **rate
# constant** $k_0$ is the number after `@`. A complex needs no partner to fall apart, so the rate
# of reaction 1 is just $k_1\, x_{ES}$.
#
# That is the **law of mass action**: a rate is a constant times the amount of each reactant, once
# for each molecule taken.
#
# $$r_j(x) = k_j \prod_i x_i^{\,\mu_{ij}}$$
#
# The number of these factors is the reaction's **order**. Binding is of order 2, and falling apart
# of order 1. A steady supply from outside, with no reactant, is of order 0.


# %%
def rates(x: Array, k: Array, reactants: Array) -> Array:
    """The rate of each reaction at the amounts x, by the law of mass action."""
    return k * np.prod(x[:, None] ** dense(reactants), axis=0)


k, start = enzyme.rate_constants, np.asarray(enzyme.initial)
rates(start + 2, k, reactants)  # with 2 more of everything: 0.01 × 102 × 12, then 0.1 × 2 twice

# %% [markdown]
# ## The rate equation
#
# Each reaction pushes the amounts along its own column, at its own rate. Add up the pushes, and
# you have the **rate equation**:
#
# $$\frac{dx_i}{dt} = \sum_j (\nu_{ij} - \mu_{ij})\, r_j(x).$$
#
# This is the equation that the whole book sets out to solve. For a network this small, any solver
# will do, so we hand it to scipy.


# %%
def slope(x: Array, k: Array, reactants: Array, products: Array) -> Array:
    """dx/dt: the right side of the rate equation."""
    return (products - reactants) @ rates(x, k, reactants)


times = np.linspace(0, end, 151)
tight = {"method": "LSODA", "rtol": 1e-11, "atol": 1e-13}
solution = solve_ivp(
    lambda t, x: slope(x, k, reactants, products), (0, end), start, t_eval=times, **tight
)
by_engine = ns.simulate(enzyme, times)

# %% jupyter={"source_hidden": true}
# Figure: the two solutions
plt.plot(times, solution.y.T, label=enzyme.species)
plt.plot(times[::10], by_engine[::10], "ko", mfc="none")
plt.gca().set(xlabel="time (s)", ylabel="amount")
plt.title("lines: scipy; circles: the engine's implicit default")
plt.legend()
plt.show()

# %% [markdown]
# Within seconds most of the enzyme is bound. It then works through the substrate, and is free
# again at the end.
#
# From now on we let a model write its own matrices. They are sparse, since a reaction involves few
# species, and `toarray` makes them ordinary arrays. Here is a network with more going on. A gene
# is copied into RNA, and the RNA into a protein. The protein pairs up, and the pair switches the
# gene off.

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
mu, nu = gene.reactants.toarray(), gene.products.toarray()
constants = gene.rate_constants

# %% jupyter={"source_hidden": true}
# Figure: the network
chapter.require_mass_action(gene)
chapter.require(min(mu.shape) >= 4, "The figures below need at least 4 species and 4 reactions.")

draw.network(plt.figure(figsize=(6, 3)).gca(), gene, draw.layout(gene, draw.GENE))

# %% [markdown]
# Reactions 1, 3 and 5 have no product: their molecules decay. A dotted line marks a **catalyst**,
# which a reaction needs but gives back. The gene is not used up by being copied.
#
# ## Does it matter who goes first?
#
# The method of this book lets reactions take turns. So suppose that we switch off all the
# reactions but one, and let that one run for a time $\Delta t$. Then we give another its turn.


# %%
def run(x, chosen, dt):
    """The amounts after a time dt in which only the chosen reactions act."""
    on = constants * np.isin(range(len(constants)), chosen)
    found = solve_ivp(lambda t, x: slope(x, on, mu, nu), (0, dt), x, **tight)
    return found.y[:, -1]


# %% jupyter={"source_hidden": true}
# Figure: two reactions in both orders
def both_orders(figure, dt):
    x = np.ones(len(gene.species))
    for ax, pair in zip(figure.subplots(1, 2), [(1, 3), (0, 2)], strict=True):
        for (i, j), style in (pair, "o-"), (pair[::-1], "s--"):
            path = np.array([x, run(x, i, dt), run(run(x, i, dt), j, dt)])
            ax.plot(path[:, 1], path[:, 2], style, label=f"{i}, then {j}")
        ax.plot(*run(x, pair, dt)[1:3], "k*", ms=11, label="both at once")
        ax.annotate("start", (1, 1), (5, 5), textcoords="offset points")
        ax.set(xlabel=gene.species[1], ylabel=gene.species[2])
        ax.set_title(f"reactions {pair[0]} and {pair[1]}, by scipy")
        ax.margins(0.2)
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2)


draw.sliders(both_orders, dt=(0.1, 2, 1, "s"))

# %% [markdown]
# On the left, RNA decays and the protein decays. Neither notices the other, so both orders end at
# the same point, which is also where the two reactions go together. We say that they **commute**.
#
# On the right, reaction 0 makes the RNA that reaction 2 reads. If 0 goes first, 2 finds too much
# RNA; if it goes second, too little. The truth lies between. Shorten the step, and the gap closes
# faster than the paths do. That observation will become the error of the method in chapter 3.
#
# ## The reaction graph
#
# We record such conflicts in a graph. A **node** is a reaction, and an **edge** joins two reactions
# that have a species in common. The paper calls this mapping from a network to a graph $f$; we call
# its result the *shared* graph. With $s$ for a species,
#
# $$f: \quad i \text{ and } j \text{ are joined if } (\mu + \nu)_{si} > 0 \text{ and } (\mu + \nu)_{sj} > 0 \text{ for some } s.$$
#
# The **adjacency matrix** is true at $(i, j)$ where there is an edge. A product of Boolean matrices
# finds all the edges at once, since it asks whether *some* species is in both $i$ *and* $j$.


# %%
def reaction_graph(reactants: Array, products: Array) -> Array:
    """The adjacency matrix: true at [i, j] if reactions i and j have a species in common."""
    involved = dense(reactants + products) > 0
    adjacent = involved.T @ involved
    np.fill_diagonal(adjacent, False)
    return adjacent


shared = reaction_graph(mu, nu)
shared.astype(int)

# %% [markdown]
# This rule is safe, but it is stricter than it need be. Take $A \to C$ and $B \to C$. They share
# only a product, which neither rate reads. Each runs as if it were alone, and C gets the sum. So
# the paper has a second mapping, $f^*$, which lets such reactions be one node. It says so in words.
# As a rule for edges, that keeps only those whose species is a *reactant* of at least one of the
# two:
#
# $$f^*: \quad i \text{ and } j \text{ are joined if } \mu_{si} > 0 \text{ and } (\mu + \nu)_{sj} > 0 \text{ for some } s, \text{ or the other way round.}$$
#
# We can go one step further. Two reactions that only *read* a catalyst commute as well. A real
# conflict needs one reaction to **change a species that the other's rate reads**. We call that
# graph *causal*:
#
# $$\text{causal}: \quad i \text{ and } j \text{ are joined if } \mu_{si} > 0 \text{ and } (\nu - \mu)_{sj} \ne 0 \text{ for some } s, \text{ or the other way round.}$$


# %%
def causal_graph(reactants: Array, products: Array) -> Array:
    """True at [i, j] if one of the two reactions changes a species that the other's rate reads."""
    changes, reads = dense(products - reactants) != 0, dense(reactants) > 0
    disturbs = changes.T @ reads
    adjacent = disturbs | disturbs.T
    np.fill_diagonal(adjacent, False)
    return adjacent


causal = causal_graph(mu, nu)

# %% jupyter={"source_hidden": true}
# Figure: the two graphs
ax = plt.figure(figsize=(6, 3)).gca()
draw.graph(ax, shared, draw.layout(gene, draw.GENE_GRAPH), dashed=shared & ~causal)
ax.set_title("the reaction graph; a dashed edge is not in the causal graph")
plt.show()

# %% [markdown]
# Reactions 4 and 7 both make Dimer, and neither reads it, so $f^*$ and the causal graph both spare
# that edge.
#
# The whole purpose of the graph is that **no edge means that order does not matter**. With 28
# pairs, we can simply try them all.


# %%
def order_matters(i, j, x):
    i_first = run(run(x, i, 1), j, 1)
    j_first = run(run(x, j, 1), i, 1)
    return not np.allclose(i_first, j_first, rtol=1e-8, atol=0)


some_of_each = np.linspace(0.5, 3, len(gene.species))
pairs = list(combinations(range(len(constants)), 2))
sensitive = [pair for pair in pairs if order_matters(*pair, some_of_each)]
print(f"Order matters for {len(sensitive)} of the {len(pairs)} pairs.")
print(f"The causal graph has {causal.sum() // 2} edges, and the shared one {shared.sum() // 2}.")
print("Sensitive pairs with no edge:", [pair for pair in sensitive if not causal[pair]])

# %% [markdown]
# ## The answer
#
# Reactions with no edge between them can be advanced at the same time, or in any order. Next we
# look for [large sets of them](02_coloring.ipynb).
#
# *Source: this chapter's functions are in [textbook/network.py](../netsplit/textbook/network.py),
# and the engine's graph is in [mapping.py](../netsplit/methods/partitions/mapping.py).*

# %% jupyter={"source_hidden": true}
# Keep the names above for the solutions and checks, so that yours can be any
chapter.keep_names()

# %% [markdown]
# ## Exercises
#
# **1. The paper's second graph.** Write `star_graph(reactants, products)` for $f^*$, by changing
# one line of `causal_graph`. Try both on two reactions that share a catalyst.


# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():

    def star_graph(reactants, products):
        joined = (reactants + products > 0).T @ (reactants > 0)
        adjacent = joined | joined.T
        np.fill_diagonal(adjacent, False)
        return adjacent

    catalysed = ns.parse("E + A -> E + B @ 1 \n E + C -> E + D @ 1")
    sides = catalysed.reactants.toarray(), catalysed.products.toarray()
    print(
        "joined by f*:",
        star_graph(*sides)[0, 1],
        "| in the causal graph:",
        causal_graph(*sides)[0, 1],
    )

# %% [markdown]
# **2. Conservation laws.** Some totals never change. The enzyme is either free or bound, so
# $x_E + x_{ES}$ stays 10. In general, the weighted total $c \cdot x$ is **conserved** if
# $c\,(\nu - \mu) = 0$, since then no reaction changes it. Write `conserved(reactants, products)`,
# which returns such weights as rows, and find what the gene network conserves.
# (`scipy.linalg.null_space` does the algebra.)

# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():
    from scipy.linalg import null_space

    def conserved(reactants, products):
        weights = null_space((products - reactants).T).T
        return weights / weights[range(len(weights)), abs(weights).argmax(axis=1)][:, None]

    weights = conserved(mu, nu)
    # The gene is either on or off.
    display(pd.DataFrame(weights.round(12) + 0, columns=gene.species))

# %% [markdown]
# **3. An edge is not a proof.** No edge means that two reactions commute. Show that the converse is
# false: find two that are joined in the causal graph, and commute all the same. Why does your
# example stop working if each is given a product of its own?


# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():

    def gap_between_orders(text):
        """Of two reactions, each alone for 1 s."""
        model = ns.parse(text + "\n a = 0 \n b = 0 \n A = 1")
        ends = []
        for turns in [{"a": 1}, {"b": 2}], [{"b": 2}, {"a": 1}]:
            x = None
            for on in turns:
                x = ns.simulate(model, 1, initial=x, parameters=on, rtol=1e-10)[-1].to_series()
            ends.append(x)
        return abs(ends[0] - ends[1]).max()

    # Each decay multiplies A by a factor, and factors commute. But whichever goes first takes more.
    decays = gap_between_orders("A -> @ a \n A -> @ b")
    conversions = gap_between_orders("A -> B @ a \n A -> C @ b")
    print(f"two decays: {decays:.6f}; with products: {conversions:.6f}")

# %% [markdown]
# ## References
#
# **Sources.** The mappings $f$ and $f^*$ are from Pan and others (2018). The causal graph is a
# close relative of the dependency graph with which Gibson and Bruck (2000) speed up stochastic
# simulation.
#
# **Further reading.** Higham (2008) is a gentle introduction to reactions and their rate equations,
# with the same enzyme as its example. Feinberg (2019) shows how much the structure of a network
# tells, whatever its rate constants.
#
# - M. Feinberg (2019). [*Foundations of Chemical Reaction Network
#   Theory*](https://doi.org/10.1007/978-3-030-03858-8). Springer.
# - M. A. Gibson and J. Bruck (2000). [Efficient exact stochastic simulation of chemical systems
#   with many species and many channels](https://doi.org/10.1021/jp993732q). *J. Phys. Chem. A* 104,
#   1876–1889.
# - D. J. Higham (2008). [Modeling and simulating chemical
#   reactions](https://doi.org/10.1137/060666457). *SIAM Rev.* 50, 347–368.
# - S. Pan, J. Wang, X. Hu and N. A. Adams (2018). [A network partition method for solving
#   large-scale complex nonlinear processes](https://arxiv.org/abs/1801.06207). arXiv:1801.06207.

# %% [markdown]
# ## Checks

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Checks
with chapter.own_names(), chapter.checks(gene=(gene, "35431c")) as check:
    check(
        "Our rate equation agrees with the engine's.",
        np.allclose(solution.y.T, by_engine, rtol=1e-4, atol=1e-6),
    )
    check("Order matters only across an edge.", all(causal[pair] for pair in sensitive))
    check("The causal graph is part of that of f*.", causal <= star_graph(mu, nu))
    check("That of f* is part of the shared graph.", star_graph(mu, nu) <= shared)
    check("Two decays commute, and two conversions do not.", decays < 1e-8 < conversions)
    check.at_defaults(
        "Reactions 1 and 3 commute, and 0 and 2 do not.",
        lambda: (1, 3) not in sensitive and (0, 2) in sensitive,
    )
    check.at_defaults(
        "The only edge that is spared joins 4 and 7.",
        lambda: tuple(
            np.argwhere(np.triu(shared & ~fewer)).tolist() == [[4, 7]]
            for fewer in (causal, star_graph(mu, nu))
        ),
    )
    check.at_defaults(
        "Only Gene + Off is conserved.", lambda: np.allclose(weights, [[1, 0, 0, 0, 1]])
    )
