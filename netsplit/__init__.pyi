# The public names. `__init__.py` reads this file, and so do editors and type checkers.
from . import examples, plots, textbook
from .api.sample import sample
from .api.sensitivity import sensitivity
from .api.simulate import simulate
from .api.steady_state import steady_state
from .combustion.reactors import ignition_delay, reactor
from .diffusion.graphs import on_graph
from .diffusion.lattices import lattice
from .model.errors import AccuracyWarning, ModelError, SolverError
from .model.model import Model
from .partitioning.mapping import reaction_graph
from .partitioning.subsets import Partition, partition
from .readers.formats import load
from .readers.graphs import load_graph
from .readers.text import parse
from .saving.files import load_result, save
from .steppers.processes import Process
from .steppers.stepper import stepper
from .widgets import explore

__version__: str
__all__ = [
    "AccuracyWarning",
    "Model",
    "ModelError",
    "Partition",
    "Process",
    "SolverError",
    "examples",
    "explore",
    "ignition_delay",
    "lattice",
    "load",
    "load_graph",
    "load_result",
    "on_graph",
    "parse",
    "partition",
    "plots",
    "reaction_graph",
    "reactor",
    "sample",
    "save",
    "sensitivity",
    "simulate",
    "steady_state",
    "stepper",
    "textbook",
]
