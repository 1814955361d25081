"""The network partition method for reaction networks, combustion and reaction-diffusion."""

from . import examples
from .errors import AccuracyWarning, ModelError, SolverError
from .model import Model
from .partitioning import Partition, partition, reaction_graph
from .readers import load
from .readers.text import parse
from .solvers.deterministic import simulate
