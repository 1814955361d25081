"""A reaction network, as the user sees it."""

from __future__ import annotations  # so that help shows the types by their short names

import types
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, DTypeLike
from scipy import sparse

from . import writing
from .arguments import as_floats
from .arrays import first_true
from .cells import without_undershoot
from .definition import MAX_ORDER, Definition, Law, Texts
from .errors import ModelError
from .exporting import Exporter
from .frozen import Frozen, cached
from .jacobians import jacobian_of
from .labels import in_order, labels_of
from .points import State, many_cells, one_time
from .rates import NumpyRates, rate_constants

MatrixLike: TypeAlias = ArrayLike | sparse.sparray


def _numbered(number: int) -> str:
    return f"X{number}"


class Reactions(Texts):
    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        return f"[{writing.some_of(self, 50)}]"


class _Initial(Mapping[str, float]):
    def __init__(self, definition: Definition) -> None:
        self._definition = definition
        self._values = definition.initial.copy()
        if definition.values or definition.formulas:
            for name, value in definition.start().items():
                if name in definition.index:
                    self._values[definition.index[name]] = value

    def __len__(self) -> int:
        return len(self._values)

    def __iter__(self) -> Iterator[str]:
        return iter(self._definition.species)

    def __getitem__(self, name: str) -> float:
        return float(self._values[self._definition.index[name]])

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self._values, dtype)

    def __repr__(self) -> str:
        pairs = zip(self._definition.species[:50], self._values.tolist(), strict=False)
        return repr(dict(pairs)) + (" and more" if len(self) > 50 else "")


class Model(Frozen):
    """A network of reactions. Make one with `parse`, `load` or `Model.from_arrays`.

    Examples
    --------
    >>> import netsplit as ns
    >>> model = ns.parse("2 A -> B @ k \\n k = 0.5 \\n A = 10")
    >>> model.species, model.reactions[0], model.parameters["k"], model.initial["A"]
    (('A', 'B'), '2 A -> B @ k', 0.5, 10.0)
    >>> model.stoichiometry.toarray().tolist()
    [[-2.0], [1.0]]
    """

    _definition: Definition
    _paired = True  # whether a partition joins the two directions of a reaction unless told

    def __init__(self, definition: Definition) -> None:
        vars(self).update(_definition=definition)

    @staticmethod
    def from_arrays(
        reactants: MatrixLike,
        products: MatrixLike,
        rates: ArrayLike,
        initial: ArrayLike,
        *,
        species: Iterable[str] | None = None,
    ) -> Model:
        """A mass-action model from its matrices.

        Parameters
        ----------
        reactants, products : sparse or dense matrix, species x reactions
            The paper's μ and ν.
        rates : array
            The rate constant of each reaction.
        initial : array
            The amount of each species at the start.
        species : sequence of str, optional
            Names. The default is X0, X1, ... An argument with labels, such as a Series, is matched
            to these and to the other arguments by its labels.

        Examples
        --------
        >>> Model.from_arrays([[1], [0]], [[0], [2]], [0.1], [5, 0]).reactions[0]
        'X0 -> 2 X1 @ 0.1'
        """
        if species is not None and not np.iterable(species):
            raise ModelError(f"species must be a list of names, not {repr(species)[:80]}")
        species = None if species is None else tuple(species)
        reactants, products, rates, initial = _aligned(species, reactants, products, rates, initial)
        left = _matrix("reactants", reactants)
        right = _matrix("products", products)
        if left.shape != right.shape:
            raise ModelError(f"reactants has the shape {left.shape}, but products {right.shape}")
        if np.any(odd := (left.data % 1 != 0) | (left.data > MAX_ORDER)):
            raise ModelError(
                f"reactants must be whole numbers up to {MAX_ORDER}, not {left.data[odd][0]}"
            )
        size, count = left.shape
        names = Texts(size, _numbered) if species is None else species
        if species is not None:
            printable = all(isinstance(name, str) and name and name.isprintable() for name in names)
            if not printable or not len(names) == len(set(names)) == size:
                raise ModelError(f"species must be {size} different names")
        rates = _vector("rates", rates, count)
        initial = _vector("initial", initial, size)
        definition = Definition(
            species=names,
            reactants=left,
            products=right,
            factors=rates,
            law_of=np.zeros(count, np.int32),
            laws=(Law(1.0),),
            initial=initial,
            fixed=np.zeros(size, bool),
            pairs=np.zeros(0, int),
        )
        return Model(definition)

    @property
    @cached
    def species(self) -> tuple[str, ...]:
        """The names of the species, in the order of every array. Parameters that events set come last."""
        return tuple(self._definition.species)

    @property
    def reactions(self) -> Sequence[str]:
        """Each one-way reaction, as text. `<->` counts as two, the forward one first."""
        return Reactions(len(self._definition.factors), partial(writing.reaction, self._definition))

    @property
    @cached
    def parameters(self) -> Mapping[str, float]:
        """The value of each parameter."""
        start = self._definition.start()
        return types.MappingProxyType({k: float(start[k]) for k in self._definition.parameters})

    @property
    @cached
    def initial(self) -> Mapping[str, float]:
        """The initial value of each species. `numpy.asarray` gives them in order."""
        return _Initial(self._definition)

    @property
    def stoichiometry(self) -> sparse.csc_array:
        """Products minus reactants, species x reactions. A fixed species has an empty row."""
        return self._definition.change()

    @property
    def reactants(self) -> sparse.csc_array:
        """How many of each species a reaction takes, species x reactions: the paper's μ."""
        return self._definition.reactants.copy()

    @property
    def products(self) -> sparse.csc_array:
        """How many of each species a reaction gives, species x reactions: the paper's ν."""
        return self._definition.products.copy()

    @property
    def rate_constants(self) -> np.ndarray:
        """For each reaction, the k that makes its rate `k prod(x ** reactants)`; NaN if there is none.

        Mass action counts however it is written. A k that follows the time is given at time 0.

        >>> import netsplit as ns
        >>> ns.parse("A -> B @ 2 \\n 2 B -> ; 3 * B^2 \\n B -> A ; B / (1 + B)").rate_constants
        array([ 2.,  3., nan])
        """
        return rate_constants(self._definition)

    def rates(self, x: State, time: float | None = None) -> np.ndarray | xr.DataArray:
        """The rate of each one-way reaction, as an amount per time: in one state, or along a run.

        Parameters
        ----------
        x : array, mapping, Series, or a result
            The value of each species: in order, or by name. For a species in a compartment that
            is its concentration, as in a result. A result brings the parameters of each of its runs.
            An array may hold many cells, with the species along its last axis.
        time : float, optional
            For the laws that read it. The default is that of each state of a result, or else 0.

        Returns
        -------
        numpy.ndarray, or xarray.DataArray for more than one state of a result
            With the dimension reaction in place of species. Its labels are the names of the
            reactions, or else their `reactions`. Those of a named pair end in (forward) and (backward),
            and those of duplicates in (1), (2) and so on.

        Examples
        --------
        >>> import netsplit as ns
        >>> model = ns.parse("2 A -> B @ 0.5 \\n B -> ; B / (1 + time)")
        >>> model.rates([4, 3], time=2)
        array([8., 1.])
        >>> model.stoichiometry @ model.rates({"A": 4, "B": 3})  # the rate equation's right side
        array([-16.,   5.])
        >>> decay = ns.parse("leak: A -> @ k \\n k = 1 \\n A = 10")
        >>> scan = ns.simulate(decay, 1, parameters={"k": [1, 2]})
        >>> decay.rates(scan).sel(reaction="leak", time=1).round(3).values
        array([3.679, 2.707])
        """
        own = self._rates()
        if (cells := many_cells(x, self.species)) is not None:
            return own.of_cells(cells, 0.0 if time is None else one_time(time))
        amounts, start, times, points = own.read_states(x, time, own.required)
        rates = own.at(amounts, start, times)
        return rates if points is None else points.labelled(rates, self._reaction_labels())

    def jacobian(self, x: State, time: float | None = None) -> sparse.csr_array:
        """The derivative of d(species i)/dt by species j, at [i, j].

        The species are as in a result, so those in a compartment are concentrations. An entry is
        NaN on a corner or a step of a law.

        Parameters
        ----------
        x, time
            As for `Model.rates`, but one state.

        Examples
        --------
        >>> import netsplit as ns
        >>> ns.parse("2 A -> B @ 0.5 \\n B -> ; B / (1 + B)").jacobian([4, 1]).toarray()
        array([[-8.  ,  0.  ],
               [ 4.  , -0.25]])
        """
        return jacobian_of(self._rates(), x, time)

    @cached
    def _reaction_labels(self) -> xr.Coordinates:
        labels = writing.reaction_labels(self._definition, self.reactions)
        return xr.Coordinates({"reaction": pd.Index(labels, object)})

    @cached
    def _rates(self) -> NumpyRates:
        return NumpyRates(self._definition)

    def to_text(self) -> str:
        """Text that `parse` turns back into this model."""
        return "\n".join(writing.lines(self._definition)).strip() + "\n"

    def to_sbml(self) -> str:
        """SBML Level 3 Version 2, for other programs. `load` reads it back with the same names.

        Examples
        --------
        >>> import netsplit as ns
        >>> '<species id="Ca2" name="Ca2+"' in ns.parse('"Ca2+" -> @ 0.1').to_sbml()
        True
        """
        return Exporter(self._definition).text()

    def __repr__(self) -> str:
        species = len(self._definition.species)
        count = len(self._definition.events)
        events = {0: "", 1: ", with 1 event"}.get(count, f", with {count:,} events")
        return f"<Model of {species:,} species and {len(self.reactions):,} reactions{events}>"

    def _repr_html_(self) -> str:
        definition = self._definition
        names = {first: f"{name}: " for name, first in definition.named.items()}
        rows = ((j, names.get(j, "") + text) for j, text in enumerate(self.reactions))
        html = writing.table(repr(self)[1:-1], ["", "reaction"], rows, len(self.reactions))
        for heading, lines in {
            "equation": [*writing.equations(definition), *writing.formulas(definition)],
            "event": list(map(writing.event, definition.events)),
        }.items():
            html += writing.table("", ["", heading], enumerate(lines), len(lines))
        for headings, values in [
            (["species", "at the start"], self.initial),
            (["parameter", "value"], self.parameters),
        ]:
            texts = ((name, f"{value:.12g}") for name, value in values.items())
            html += writing.table("", headings, texts, len(values))
        return html


def _aligned(
    species: Sequence[str] | None,
    reactants: MatrixLike,
    products: MatrixLike,
    rates: ArrayLike,
    initial: ArrayLike,
) -> tuple[MatrixLike, MatrixLike, ArrayLike, ArrayLike]:
    """Species take the order of their names, and all else that of the first argument with labels."""
    initial = pd.Series(initial) if isinstance(initial, Mapping) else initial
    rows = [species, labels_of(reactants), labels_of(products)]
    if (own := labels_of(initial)) is not None:
        rows.append(Texts(len(own), _numbered))
    row = next((labels for labels in rows if labels is not None), None)
    columns = labels_of(reactants, 1), labels_of(products, 1)
    column = next((labels for labels in columns if labels is not None), None)
    return (
        in_order("reactants", reactants, row),
        in_order("products", in_order("products", products, row), column, 1),
        in_order("rates", rates, column),
        in_order("initial", initial, row),
    )


def _matrix(what: str, given: MatrixLike) -> sparse.csc_array:
    if not sparse.issparse(given):
        given = as_floats(what, given)
    try:
        matrix = sparse.csc_array(given, dtype=float, copy=True)
    except (TypeError, ValueError) as error:
        raise ModelError(f"{what} must be a matrix of numbers: {error}") from None
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if (place := first_true(~(np.isfinite(matrix.data) & (matrix.data > 0)))) is not None:
        entry = f"{matrix.indices[place]}, {np.searchsorted(matrix.indptr, place, 'right') - 1}"
        raise ModelError(f"{what}[{entry}] is {matrix.data[place]}; it must be finite and positive")
    arrays = matrix.data, matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return sparse.csc_array(arrays, shape=matrix.shape)


def _vector(what: str, given: ArrayLike, size: int) -> np.ndarray:
    vector = np.array(as_floats(what, given))
    if vector.shape != (size,):
        raise ModelError(f"{what} must have {size} entries, but has the shape {vector.shape}")
    if what == "initial":
        vector = without_undershoot(vector[None])[0]
    if (i := first_true(~(np.isfinite(vector) & (vector >= 0)))) is not None:
        raise ModelError(f"{what}[{i}] is {vector[i]}; it must be finite and not negative")
    return vector
