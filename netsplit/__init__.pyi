# The public names. `__init__.py` reads this file, and so do editors and type checkers.
from . import examples, plots, textbook
from .api.explore import explore
from .api.sample import sample
from .api.sensitivity import sensitivity
from .api.simulate import simulate
from .api.steady_state import steady_state
from .api.stepper import stepper
from .io.formats import load
from .io.graphs.formats import load_graph
from .io.models.text import parse
from .io.results.files import load_result, save
from .methods.partitions.mapping import reaction_graph
from .methods.partitions.subsets import Partition, partition
from .model.errors import AccuracyWarning, ModelError, SolverError
from .model.model import Model
from .systems.gas.reactors import ignition_delay, reactor
from .systems.graph.graphs import on_graph
from .systems.graph.lattices import lattice
from .systems.processes.process import Process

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
