"""The network partition method in plain numpy and numba, as the book builds it.

It takes and returns arrays, and uses nothing else of netsplit, so this folder can be copied into
another project. It is written to be read: it checks little input and estimates no error. Read the
files in this order.

==============  ===================================================  ================
network         mass action, the reaction graph and its coloring     chapters 1 and 2
splitting       exact flows, Lie and Strang, step doubling           chapter 3
diffusion_maps  a partition refined by a random walk                 chapter 4
thermo          a burning gas                                        chapter 6
stochastic      Gillespie's method, and bounded tau-leaping          chapter 7
parallel        a subset on many threads                             chapter 8
diffusion       reaction-diffusion on a graph                        chapter 9
species         an implicit step, by sweeps over the species         chapter 14
==============  ===================================================  ================

The whole method, on A + B -> C and C -> A:

>>> from functools import partial
>>> import numpy as np
>>> reactants = np.array([[1, 0], [1, 0], [0, 1]])  # species x reactions
>>> products = np.array([[0, 1], [0, 0], [1, 0]])
>>> subsets = network.subsets_of(network.first_fit(network.reaction_graph(reactants, products)))
>>> net = splitting.tabulate(reactants, products, np.array([1, 0.5]))
>>> step = partial(splitting.strang, net=net, subsets=subsets)
>>> path = splitting.solve(step, np.array([1, 1.5, 0]), np.array([0, 100]), dt=0.1)
>>> path[-1].round(6)  # A is recycled until B is gone
array([1., 0., 0.])
"""

from . import diffusion, diffusion_maps, network, parallel, species, splitting, stochastic, thermo

__all__ = [
    "diffusion",
    "diffusion_maps",
    "network",
    "parallel",
    "species",
    "splitting",
    "stochastic",
    "thermo",
]
