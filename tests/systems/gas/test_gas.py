import pickle

import cantera as ct
import numpy as np
import pytest
from gases import (
    AIR,
    CASES,
    HEXANE,
    HYDROGEN,
    LIMITS,
    ODDITIES,
    PHASE,
    assert_rates_agree,
    by_cantera,
    kernel_of,
    slope_and_jacobian,
)
from references import fitted_order, relative_error

import netsplit as ns
from netsplit.equations.rates import problem
from netsplit.jit import kernels
from netsplit.jit.lanes import zeros

pytestmark = pytest.mark.filterwarnings("ignore:(?s).*discontinuity")


@pytest.mark.parametrize("name", CASES, ids=["hydrogen", "gri", "hexane"])
def test_production_rates(name):
    assert_rates_agree(ns.load(name), ct.Solution(name, transport_model=None))


def test_every_kind_of_rate(tmp_path):
    (tmp_path / "odd").write_text(PHASE + ODDITIES)
    assert_rates_agree(ns.load(tmp_path / "odd"), ct.Solution(yaml=PHASE + ODDITIES))
    cell = ns.reactor(
        ns.load(tmp_path / "odd"), temperature=1500, composition={"H": 1, "O2": 9, "AR": 90}
    )
    np.testing.assert_allclose(
        ns.simulate(cell, [0, 1e-6], method="strang", dt=1e-9)[-1],
        ns.simulate(cell, [0, 1e-6])[-1],
        rtol=1e-4,
    )


@pytest.mark.parametrize("hold", ["volume", "pressure"])
def test_the_jacobian_is_the_slope_of_the_rates(tmp_path, hold):
    (tmp_path / "odd").write_text(PHASE + ODDITIES)
    kernel, f = kernel_of(ns.load(tmp_path / "odd"), hold), zeros(12)
    amounts = np.random.default_rng(0).uniform(0.5, 1.5, 10)
    y = np.r_[amounts, amounts.sum(), 1500]
    slope_and_jacobian(kernel, y, f)
    pattern, found = kernel.network.pattern, np.zeros((12, 12))
    found[np.repeat(np.arange(12), np.diff(pattern.starts)), pattern.columns] = (
        kernel.network.jacobian
    )
    slope = kernels.Entry(lambda gas, y, f: problem.slope(gas, None, 0.0, y, f))
    for column, step in enumerate(np.diag(1e-5 * y)):
        ends = [(slope(kernel, y + sign * step, f), f.copy())[1] for sign in (1, -1)]
        scale = abs(found) @ y + 1e-300
        np.testing.assert_allclose(
            found[:, column] * y[column] / scale, (ends[0] - ends[1]) / 2e-5 / scale, atol=1e-6
        )


@pytest.mark.parametrize(
    ("reaction", "complaint"),
    [
        (
            "{equation: H + O2 <=> HO2, type: Blowers-Masel, rate-constant: {A: 1, b: 0, Ea0: 1, w: 1e5}}",
            "Blowers-Masel",
        ),
        (
            f"{{equation: H + O2 (+M) <=> HO2 (+M), type: falloff, {LIMITS}, Tsang: {{A: 1, B: 0}}}}",
            "Tsang",
        ),
    ],
)
def test_other_kinds_are_refused_by_name(tmp_path, reaction, complaint):
    (tmp_path / "odd").write_text(f"{PHASE}- {reaction}")
    with pytest.raises(ns.ModelError, match=f"(?s)reaction 1: .*{complaint}.*H \\+ O2"):
        ns.load(tmp_path / "odd")


@pytest.mark.parametrize("hold", ["volume", "pressure"])
@pytest.mark.parametrize("name", CASES, ids=["hydrogen", "gri", "hexane"])
@pytest.mark.slow
def test_ignition(name, hold):
    temperature, pressure, composition, end = CASES[name]
    delay, final, gas = by_cantera(name, hold, *CASES[name])
    mechanism = ns.load(name)
    atoms = np.array([[gas.n_atoms(s, e) for e in gas.element_names] for s in gas.species_names])
    for start in [temperature] if name == HEXANE else [temperature, [temperature] * 4]:
        cell = ns.reactor(
            mechanism, temperature=start, pressure=pressure, composition=composition, hold=hold
        )
        found = ns.simulate(cell, [0, 0.9 * delay, end])
        np.testing.assert_allclose(ns.ignition_delay(found), delay, rtol=5e-3)
        np.testing.assert_allclose(found.temperature[-1], final, atol=0.5)
        assert found.min() >= 0
        amounts = found.values.reshape(3, gas.n_species, -1)[..., 0]
        elements = amounts @ atoms / (amounts @ gas.molecular_weights)[:, None]
        np.testing.assert_allclose(elements, [elements[0]] * 3, rtol=1e-10)
        np.testing.assert_allclose(
            found.sum("species") * ct.gas_constant / 1e3 * found.temperature, found.pressure
        )
        assert (np.ptp(found.pressure.values) < 1e-6) == (hold == "pressure")


@pytest.mark.filterwarnings("ignore::netsplit.AccuracyWarning")
@pytest.mark.parametrize("hold", ["volume", "pressure"])
@pytest.mark.parametrize(("method", "order"), [("lie", 1), ("strang", 2)])
def test_splitting_converges(method, order, hold):
    cell = ns.reactor(ns.examples.hydrogen(), temperature=1200, composition=AIR, hold=hold)
    expected, steps = by_cantera(HYDROGEN, hold, 1200, 101325, AIR, 2e-4)[0], [4e-9, 2e-9, 1e-9]
    exact = ns.simulate(cell, [0, 44e-6], rtol=1e-10)[-1]
    errors = [
        relative_error(ns.simulate(cell, [0, 44e-6], method=method, dt=dt)[-1], exact)
        for dt in steps
    ]
    assert fitted_order(steps, errors) == pytest.approx(order, abs=0.1)
    assert ns.ignition_delay(ns.simulate(cell, 1e-4, method=method, dt=1e-8)) == pytest.approx(
        expected, rel=5e-3
    )


@pytest.mark.filterwarnings("ignore::netsplit.AccuracyWarning")
@pytest.mark.parametrize("hold", ["volume", "pressure"])
@pytest.mark.parametrize("method", ["lie", "strang"])
@pytest.mark.parametrize("dt", [8e-8, 1.28e-6, 1e-5, 1e-4, 1e-2, 1])
def test_pairs_end_at_equilibrium_at_any_step(dt, method, hold):
    gas = ct.Solution(HYDROGEN)
    gas.TPX = 1200, 101325, AIR
    gas.equilibrate("UV" if hold == "volume" else "HP")
    cell = ns.reactor(ns.examples.hydrogen(), temperature=1200, composition=AIR, hold=hold)
    found = ns.simulate(cell, np.array([0, 29_999, 30_000]) * dt, method=method, dt=dt)
    np.testing.assert_allclose(found.temperature[1:], gas.T, atol=0.01, rtol=0)
    np.testing.assert_allclose(found[-1], 1e3 * gas.concentrations, rtol=1e-4)


@pytest.mark.filterwarnings("ignore::netsplit.AccuracyWarning")
@pytest.mark.parametrize(
    "equation", ["H2O2 + O <=> H + O2 + OH", "2 H2 + O2 <=> 2 H2O", "2 H2O2 <=> 2 H + 2 OH + O2"]
)
def test_a_pair_of_high_order(tmp_path, equation):
    # With a coefficient that ignores T, the error can be all rounding, which has no order.
    text = f"{PHASE}- {{equation: {equation}, rate-constant: [1e6, 2, 0]}}"
    (tmp_path / "one").write_text(text)
    mixture = {"H2O2": 2, "O": 1, "H2": 1, "O2": 0.2, "AR": 300}
    cell = ns.reactor(ns.load(tmp_path / "one"), temperature=2500, composition=mixture)
    gas = ct.Solution(tmp_path / "one")
    gas.TPX = 2500, 101325, mixture
    held = gas.UV
    found = ns.simulate(cell, [0, 1e6], method="lie", dt=1e4)
    assert found.min() >= 0 and found.attrs["subsets"] == 1
    gas.TPX = found.temperature[-1], found.pressure[-1], found.values[-1]
    np.testing.assert_allclose(gas.UV, held, rtol=1e-8)
    np.testing.assert_allclose(gas.forward_rates_of_progress, gas.reverse_rates_of_progress, 1e-6)

    path = ns.simulate(cell, np.append(0, np.geomspace(1e-10, 1e4, 60)), rtol=1e-12)
    moved = abs(path - path[0]).sum("species")
    end = path.time[moved > 0.6 * moved[-1]][0].item()
    steps = end / np.array([16, 32, 64])
    errors = [
        abs(ns.simulate(cell, [0, end], method="strang", dt=dt)[-1] - path.sel(time=end)).max()
        for dt in steps
    ]
    assert fitted_order(steps, errors) == pytest.approx(2, abs=0.15)


@pytest.mark.filterwarnings("ignore::netsplit.AccuracyWarning")
def test_methane_in_pairs():
    temperature, pressure, composition, end = CASES["gri30.yaml"]
    cell = ns.reactor(ns.load("gri30.yaml"), temperature=temperature, composition=composition)
    final = by_cantera("gri30.yaml", "volume", temperature, pressure, composition, 2 * end)[1]
    found = ns.simulate(cell, [0, 2 * end], method="lie", dt=1.28e-6)
    assert found.temperature[-1] == pytest.approx(final, abs=0.05) and found.min() >= 0


def test_partitions_of_a_gas_in_pairs_and_one_way():
    hydrogen = ns.examples.hydrogen()
    one_way, paired = ns.partition(hydrogen), ns.partition(hydrogen, pairs=True)
    assert not any(j ^ 1 in subset for subset in one_way for j in subset)
    assert all(j ^ 1 in subset for subset in paired for j in subset)
    assert ns.partition(hydrogen, groups=np.arange(42).reshape(21, 2)).subsets == paired.subsets
    for found in one_way, paired:
        assert ns.Partition(hydrogen, found.subsets).subsets == found.subsets
    assert [len(ns.reaction_graph(hydrogen, pairs=p)) for p in (None, True)] == [42, 21]
    with pytest.raises(ns.ModelError, match="pairs must be True or False"):
        ns.partition(hydrogen, pairs=[[0, 1]])


def test_the_reactions_of_a_mechanism_pickle():
    reactions = pickle.loads(pickle.dumps(ns.examples.hydrogen().reactions))
    assert len(reactions) == 42 and "H2O2 -> 2 OH" in reactions


def test_the_printed_mechanism():
    printed = ns.examples.hydrogen(printed=True)
    assert [len(ns.partition(printed, strategy=s)) for s in ("first-fit", "dsatur")] == [34, 32]
    assert_rates_agree(printed, ct.Solution(HYDROGEN, "printed"))


def test_no_ignition_is_nan():
    cells = ns.reactor(
        ns.examples.hydrogen(),
        temperature=[500, 1200, 1200],
        composition={"H2": [2, 0, 2], "O2": 1, "N2": 3.76},
    )
    assert np.isnan(ns.ignition_delay(ns.simulate(cells, 41e-6))).all()
    assert np.isnan(ns.ignition_delay(ns.simulate(cells, 1e-3))).values.tolist() == [
        True,
        True,
        False,
    ]


@pytest.mark.parametrize("hold", ["volume", "pressure"])
def test_a_last_state_starts_the_next_call(hold):
    hydrogen = ns.examples.hydrogen()
    cells = ns.reactor(hydrogen, temperature=np.linspace(1100, 1300, 5), composition=AIR, hold=hold)
    whole = ns.simulate(cells, [0, 40e-6, 80e-6])
    rest = ns.simulate(
        ns.reactor(hydrogen, composition=whole.isel(time=1), hold=hold), [40e-6, 80e-6]
    )
    np.testing.assert_allclose(rest[-1], whole[-1], rtol=1e-3)


@pytest.mark.filterwarnings("ignore::netsplit.AccuracyWarning")
def test_a_failing_cell_is_named_and_the_others_are_kept():
    cells = ns.reactor(
        ns.examples.hydrogen(), temperature=[1200, 1200, 1e-3, 1200], composition=AIR
    )
    with pytest.raises(ns.SolverError, match="for cell = 2") as caught:
        ns.simulate(cells, 2e-4)
    np.testing.assert_allclose(
        caught.value.result.temperature[-1], [2945.19, 2945.19, np.nan, 2945.19], atol=0.02
    )


def test_a_temperature_far_outside_the_data_warns():
    with pytest.warns(ns.AccuracyWarning, match="9000 K is far outside 200 to 6000 K"):
        ns.simulate(
            ns.reactor(ns.examples.hydrogen(), temperature=9000, composition={"N2": 1}), 1e-6
        )


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"composition": {"h2": 1}}, "Nearest names: 'H2'"),
        ({"composition": {"H2": [1, -1]}}, "H2 is -1.0 in cell 1"),
        ({"composition": {"H2": 0}}, "total"),
        ({"temperature": [1, 2], "pressure": [1, 2, 3]}, "one entry for each cell"),
        ({"temperature": 0}, "temperature is 0"),
        ({"composition": "H2:1, H2:2"}, "each species once"),
        ({"hold": "energy"}, "hold"),
    ],
)
def test_bad_reactors(options, complaint):
    with pytest.raises(ns.ModelError, match=complaint):
        ns.reactor(ns.examples.hydrogen(), **{"temperature": 1000, "composition": AIR} | options)


@pytest.mark.parametrize("cells", [1, 4])
def test_radicals_that_multiply_from_almost_nothing(cells):
    """A cold, thin gas explodes from mole fractions of 1e-14."""
    gas = ct.Solution(HYDROGEN)
    gas.TPX = 650, 100, "H2:2, O2:1"
    reactor = ct.IdealGasReactor(gas, clone=False)
    network = ct.ReactorNet([reactor])
    network.rtol, network.atol = 1e-10, 1e-30
    network.advance(4)
    cold = ns.reactor(
        ns.examples.hydrogen(), temperature=[650] * cells, pressure=100, composition="H2:2, O2:1"
    )
    found = ns.simulate(cold, [0, 4])[-1].sel(species="H", cell=0)
    assert found == pytest.approx(1e3 * gas["H"].concentrations[0], rel=1e-4)


def test_a_run_that_ends_between_two_stages():
    hexane = ns.load(HEXANE)
    air = {"NC6H14": 1, "O2": 9.5, "N2": 35.7}
    cell = ns.reactor(hexane, temperature=750, pressure=1e6, composition=air)
    whole = ns.simulate(cell, 0.03, rtol=1e-3)
    delay = ns.ignition_delay(whole)
    between = float(whole.time[whole.temperature > 880][0])
    with pytest.warns(ns.AccuracyWarning, match="still burning"):
        assert ns.ignition_delay(ns.simulate(cell, between, rtol=1e-3)) < between < delay


@pytest.mark.parametrize("text", ["H2:2;O2:1", "H2: 2 ; O2 :1;", "H2:2 O2:1d0"])
def test_a_composition_as_cantera_takes_it(text):
    cell = ns.reactor(ns.examples.hydrogen(), temperature=500, composition=text)
    start = ns.simulate(cell, 1e-9)[0]
    np.testing.assert_allclose(start.sel(species=["H2", "O2"]) / start.sum(), [2 / 3, 1 / 3])


@pytest.mark.parametrize("cells", [1, 4])
@pytest.mark.parametrize("order", [-0.3, 0, 0.1, 0.5, 1.5])
def test_a_reactant_of_any_order_runs_out_on_time(tmp_path, order, cells):
    """Alone, c' = -k c^a has c^(1 - a) fall in a straight line."""
    k = 100 / 1e3 ** (1 - order)  # in kmol
    reaction = f"rate-constant: [{k}, 0, 0], orders: {{H2O2: {order}}}, negative-orders: true"
    text = PHASE.replace("length: cm, quantity: mol", "length: m, quantity: kmol")
    (tmp_path / "one").write_text(f"{text}- {{equation: H2O2 => H2 + O2, {reaction}}}")
    mixture = {"H2O2": 1, "AR": 50}
    cell = ns.reactor(ns.load(tmp_path / "one"), temperature=[1500] * cells, composition=mixture)
    found = ns.simulate(cell, np.linspace(0, 0.05, 201)).sel(species="H2O2", cell=0)
    line = found.values[0] ** (1 - order) - (1 - order) * 100 * found.time.values
    expected = np.maximum(line, 0) ** (1 / (1 - order))
    np.testing.assert_allclose(found, expected, atol=2e-5 * expected[0])
    assert found.min() >= 0


@pytest.mark.parametrize("cells", [1, 4])
@pytest.mark.parametrize("fuel", [0.5, 1, 2])
@pytest.mark.parametrize("orders", ["CH4: -0.3, O2: 1.3", "CH4: 0.2, O2: 0.8", "CH4: 0, O2: 1"])
def test_one_step_burns_all_that_it_can(tmp_path, orders, fuel, cells):
    text = PHASE.replace("h2o2.yaml/species: all", "gri30.yaml/species: [CH4, O2, CO2, H2O, N2]")
    rate = f"rate-constant: [1.3e8, 0, 48400], orders: {{{orders}}}, negative-orders: true"
    (tmp_path / "one").write_text(f"{text}- {{equation: CH4 + 2 O2 => CO2 + 2 H2O, {rate}}}")
    gas, burnt = ct.Solution(tmp_path / "one"), min(fuel, 1)
    gas.TPX = 1000, 101325, (air := {"CH4": fuel, "O2": 2, "N2": 7.52})
    gas.UVX = *gas.UV, [fuel - burnt, 2 - 2 * burnt, burnt, 2 * burnt, 7.52]
    cell = ns.reactor(ns.load(tmp_path / "one"), temperature=[1000] * cells, composition=air)
    found = ns.simulate(cell, [0, 100])
    np.testing.assert_allclose(found.temperature[-1], gas.T, atol=0.01)
    assert found.min() >= 0


def test_phases(tmp_path):
    (tmp_path / "text").write_text("A -> @ 1")
    name = "nDodecane_Reitz.yaml"
    with pytest.raises(ns.ModelError, match="not an ideal gas; .* phase=: 'nDodecane_IG'"):
        ns.load(name)
    assert_rates_agree(ns.load(name, phase="nDodecane_IG"), ct.Solution(name, "nDodecane_IG"))
    with pytest.raises(ns.ModelError, match="unknown phase 'nDodecane'.*'nDodecane_IG'"):
        ns.load(name, phase="nDodecane")
    with pytest.raises(ns.ModelError, match="phase= is for YAML"):
        ns.load(tmp_path / "text", phase="gas")


def test_plog_with_a_third_body():
    name = "example_data/ammonia-CO-H2-Alzueta-2023.yaml"
    assert_rates_agree(ns.load(name), ct.Solution(name))
    with pytest.raises(ns.ModelError, match="linear-Burke' are not supported"):
        ns.load(name, phase="linear-Burke")
