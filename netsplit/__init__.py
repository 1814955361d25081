"""The network partition method for reaction networks, combustion and reaction-diffusion.

Only the names listed here are public.
"""

from . import examples, plots
from .errors import AccuracyWarning, ModelError, SolverError
from .gas import ignition_delay, reactor
from .graph import on_graph
from .model import Model
from .partitioning import Partition, partition, reaction_graph
from .readers import load
from .readers.graphs import load_graph
from .readers.text import parse
from .solvers.deterministic import simulate
from .solvers.stochastic import sample
from .widgets import explore

__all__ = [
    "AccuracyWarning",
    "Model",
    "ModelError",
    "Partition",
    "SolverError",
    "examples",
    "explore",
    "ignition_delay",
    "load",
    "load_graph",
    "on_graph",
    "parse",
    "partition",
    "plots",
    "reaction_graph",
    "reactor",
    "sample",
    "simulate",
]
