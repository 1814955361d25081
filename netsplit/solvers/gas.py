"""A reactor made ready for the solvers."""

import functools
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from ..arrays import columns_of, ints
from ..errors import ModelError, doubt
from ..gas import PRESSURE, TEMPERATURE, Reactor
from ..kernels import gas as kernels
from ..kernels import job as jobs
from ..kernels import network
from ..kernels.job import Job
from ..kernels.lanes import zeros
from ..kernels.thermochemistry import GAS_CONSTANT, PLOG, Mixture
from ..partitioning import Partition
from . import inputs
from .batch import Batch
from .blocks import blocks_of
from .setup import Setup
from .tables import Tables, rows_of

WARMING = 20.0
"""A gas that has warmed by fewer kelvins than this has not ignited."""


class GasSetup(Setup):
    can_group = False
    tightest = 1.0

    def __init__(self, reactor: Reactor) -> None:
        super().__init__(reactor.model)
        self.mechanism, self.isobaric = reactor.model, reactor.hold == "pressure"
        self.count = len(self.definition.species)
        self.size, self.watch = self.count + 2, self.count + 1
        reactions = self.mechanism._reactions
        self.source = np.repeat(np.arange(len(reactions)), [1 + r.reversible for r in reactions])
        self.backward = np.diff(self.source, prepend=-1) == 0
        self.dependent = [j for j, reaction in enumerate(reactions) if reaction.kind is not None]
        weights = [
            (row, *pair)
            for row, j in enumerate(self.dependent)
            for pair in reactions[j].efficiencies
        ]
        rows, columns, values = np.array(weights).reshape(-1, 3).T
        self.bodies = sparse.csr_array(
            (values, (ints(rows), ints(columns))), (len(self.dependent), self.size)
        )

    def batch(self, system: Any, time: float, initial: Any, parameters: Any) -> Batch:
        if initial is not None or parameters:
            raise ModelError(
                "a reactor takes no initial or parameters; give ns.reactor a temperature, a pressure "
                "and a composition, which may be the last state of a result"
            )
        state = dict(system._state)
        temperature, pressure = state.pop(TEMPERATURE), state.pop(PRESSURE)
        shape = np.broadcast_shapes(*(value.shape for value in system._state.values()))
        amounts = np.zeros((*(shape or [1]), 1, self.size))
        for name, share in state.items():
            amounts[:, 0, self.definition.index[name]] = share
        total = pressure / (GAS_CONSTANT * temperature)
        amounts *= (total / amounts.sum(axis=(1, 2)))[:, None, None]
        amounts[:, 0, -2], amounts[:, 0, -1] = total, temperature
        cells = {"cell": xr.Variable("cell", np.arange(shape[0]))} if shape else {}
        grid = inputs.Grid({"cell": shape[0]} if shape else {}, cells, {})
        return Batch(grid, self.definition.start(time), amounts, 1.0, np.zeros((1, 1, 0)), True)

    def states(self, batch: Batch) -> np.ndarray:
        return batch.amounts[:, 0]

    def atol(
        self, batch: Batch, times: np.ndarray, stops: np.ndarray, rtol: float, atol: Any
    ) -> np.ndarray:
        """Radicals matter from mole fractions of 1e-12 or so."""
        return np.zeros((len(batch.amounts), self.size)) + (
            atol or 1e-9 * rtol * batch.amounts[:, :, -2]
        )

    @functools.cached_property
    def _constants(self) -> dict[str, Any]:
        """The fields of a Mixture that every thread and every order of the reactions shares."""
        reactions, thermo = self.mechanism._reactions, self.mechanism._thermo
        terms, rows, pressures = [reaction.rate for reaction in reactions], [], []
        starts: list[int] = []
        for j in sorted(self.dependent, key=lambda j: reactions[j].kind == PLOG):
            reaction = reactions[j]
            levels, first = np.unique(reaction.pressures, return_index=True)
            plog = len(starts), len(starts) + len(levels)
            rows.append((reaction.kind, j, *(plog if reaction.kind == PLOG else (len(terms), 0))))
            starts += list(len(terms) + first)
            pressures += list(np.log(levels))
            terms += reaction.terms
        changes = -self.kinetics.change[:, np.flatnonzero(self.backward)].T
        return dict(zip("AbEc", np.array(terms, float).reshape(-1, 4).T.copy(), strict=True)) | {
            "size": self.count,
            "isobaric": self.isobaric,
            "region_starts": ints(np.cumsum([0, *map(len, thermo)])),
            "regions": np.concatenate(thermo),
            "dependent": ints(sorted(rows, key=lambda row: row[1])),
            "bodies": rows_of(self.bodies),
            "level_starts": ints([*starts, len(terms)]),
            "level_pressures": np.array(pressures, float),
            "equilibria": rows_of(sparse.vstack([sparse.csr_array((1, self.count)), changes])),
        }

    def _mixture(self, order: np.ndarray, wide: bool) -> Mixture:
        """With the one-way reactions in this order."""
        orders = ints(self.kinetics.orders.sum(axis=0))
        room = dict.fromkeys(("heat", "energy", "potential"), self.count) | {
            "held": 2,
            "terms": len(self._constants["A"]),
            "M": len(self.dependent),
            "slopes": len(self.mechanism._reactions),
            "ratios": self.backward.sum() + 1,
            "powers": orders.max(initial=0) + 1,
        }
        fields: Any = self._constants | {name: zeros(size, wide) for name, size in room.items()}
        return Mixture(
            source=ints(self.source[order]),
            equilibrium=ints((self.backward.cumsum() * self.backward)[order]),
            order=orders[order],
            **fields,
        )

    @functools.cached_property
    def _whole(self) -> tuple[Any, ...]:
        """Tables for the species, N and T, and the third-body fields of a Gas."""
        change, count = self.kinetics.change, len(self.source)
        change = sparse.vstack(
            [change, change.sum(axis=0)[None], sparse.csr_array((1, count))], "csc"
        )
        orders = sparse.vstack([self.kinetics.orders, sparse.csr_array((2, count))], "csc")
        order = Tables.order(change)[0]
        owners = np.flatnonzero(np.isin(self.source[order], self.dependent))
        rows = np.searchsorted(self.dependent, self.source[order[owners]])
        weights = self.bodies[rows]
        owners, rows = owners[columns_of(weights)], rows[columns_of(weights)]
        by = [
            np.c_[order, np.full(count, i)]
            for i in [self.count + 1, self.count][: 1 + self.isobaric]
        ]
        dependence = np.concatenate([*by, np.c_[order[owners], weights.indices]])
        tables = Tables.build(orders, change, dependence, np.inf, dense=(self.count + 1,))
        return tables, count + len(dependence), (ints(owners), ints(rows), weights.data)

    def _held(self, size: int, slots: int, wide: bool) -> network.Coefficients:
        """Coefficients that the gas fills in itself."""
        none = ints([])
        return network.Coefficients(
            size, 0, none, np.zeros(0), none, none, zeros(size + 2, wide), zeros(slots, wide)
        )

    def implicit_systems(self, job: Job, threads: int, wide: bool, positive: bool) -> list[Any]:
        tables, slots, bodies = self._whole
        helds = (self._held(self.size, slots, wide) for _ in range(threads))
        return [
            kernels.Gas(self._mixture(tables.reactions, wide), tables.network(k, k, True), *bodies)
            for k in helds
        ]

    @functools.cached_property
    def _merge(self) -> sparse.csr_array:
        """Declared duplicates are summed onto the first of them, since one may be negative."""
        texts = list(self.mechanism.reactions)
        first: dict[str, int] = {}
        flags = [self.mechanism._reactions[source].duplicate for source in self.source]
        onto = [first.setdefault(texts[j], j) if flag else j for j, flag in enumerate(flags)]
        return sparse.csr_array(
            (np.ones(len(onto)), (onto, range(len(onto)))), (len(onto), len(onto))
        )

    def splitting_systems(
        self, job: Job, partition: Partition, threads: int, rtol: float
    ) -> list[Any]:
        blocks, count = blocks_of(partition), len(self.source)
        if len(blocks.implicit):
            raise ModelError(
                "the groups of a gas can only be a reaction and its reverse; use method='implicit'"
            )
        merge = rows_of(self._merge[blocks.slots])
        return [
            kernels.GasFlows(
                self._mixture(np.arange(count), False),
                blocks.flows(self._held(self.count, len(blocks.slots), False)),
                merge,
                len(blocks.slots) > blocks.arrays[0],
                zeros(count),
                zeros(self.size),
                zeros(self.size),
            )
            for _ in range(threads)
        ]

    def team_work(self, partition: Partition | None) -> float:
        return 0

    def keep(self, species: np.ndarray) -> np.ndarray:
        return ints([*species, self.count, self.count + 1])

    def name(self, entry: int) -> tuple[str, str]:
        return (*self.definition.species, "total amount", "temperature")[entry], ""

    def unpack(self, job: Job, out: np.ndarray) -> tuple[np.ndarray, dict[str, Any]]:
        out = out.swapaxes(0, 1)
        total, temperature = out[..., -2], out[..., -1]
        pressure = GAS_CONSTANT * total * temperature
        if self.isobaric:
            out[..., :-2] *= (pressure[:1] / pressure)[..., None]
            pressure = pressure[:1] + 0 * pressure
        ignited = np.fmax.reduce(temperature) > temperature[0] + WARMING
        ignited &= job.reports[:, jobs.LAST_SLOPE] < 0.9 * job.reports[:, jobs.PEAK]
        delay = np.where(ignited, job.reports[:, jobs.PEAK_TIME] - job.times[0], np.nan)
        self._check_range(temperature)
        coords = {
            "temperature": (temperature, "K"),
            "pressure": (pressure, "Pa"),
            "ignition_delay": (delay, "s"),
        }
        return out[:, :, None, :-2], coords

    @functools.cached_property
    def _range(self) -> np.ndarray:
        """Large mechanisms fit a few heavy species to 2000 K only, and those are gone by then."""
        return np.percentile(self.mechanism._limits, [90, 10], axis=0).diagonal()

    def _check_range(self, temperature: np.ndarray) -> None:
        low, high = self._range
        for value in temperature[(temperature < 0.7 * low) | (temperature > 1.25 * high)][:1]:
            doubt(
                f"a temperature of {value:.0f} K is far outside {low:.0f} to {high:.0f} K, the range "
                "of the thermodynamic data"
            )
