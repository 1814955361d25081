"""What a mechanism's file and a reactor's arguments say takes effect, or is refused."""

import subprocess
import sys
from pathlib import Path

import cantera as ct
import numpy as np
import pytest
import xarray as xr
from gases import AIR, LIMITS, ODDITIES, PHASE, assert_rates_agree

import netsplit as ns

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:(?s).*discontinuity")

H2O2 = Path(ct.__file__).with_name("data") / "h2o2.yaml"
BRANCHING = "- {equation: H + O2 <=> O + OH, rate-constant: [3e14, 0, 16000]%s}"


@pytest.fixture
def saved(tmp_path):
    def save(phase="", reactions=BRANCHING % "", head=""):
        text = head + PHASE.replace("kinetics: gas", "kinetics: gas" + phase) + reactions
        (tmp_path / "gas.yaml").write_text(text)
        return tmp_path / "gas.yaml"

    return save


@pytest.mark.parametrize("factors", ["{0: 2, 1: 2}", "{default: 0.3, 5: 0, 10: 7, 18: 2}"])
def test_rate_multipliers_on_every_kind_of_rate(saved, factors):
    path = saved(f", rate-multipliers: {factors}", ODDITIES)
    assert_rates_agree(ns.load(path), ct.Solution(path))


@pytest.mark.parametrize(
    ("parts", "complaint"),
    [
        ({"phase": ", rate-multipliers: {1: 2}"}, "multiplier 1 is for no reaction"),
        ({"phase": ", rate-multiplier: {0: 2}"}, "'rate-multiplier' has no effect"),
        ({"reactions": BRANCHING % ", Troe: {A: 0.7}"}, "'Troe' has no effect"),
        ({"reactions": BRANCHING % ", order: {H: 2}"}, "'order' has no effect"),
        (
            {
                "reactions": f"- {{equation: 2 O (+M) <=> O2 (+M), type: falloff, {LIMITS}, troe: {{A: 1}}}}"
            },
            r"'troe' has no effect .*\s+2 O \(\+M\) <=> O2",
        ),
    ],
)
def test_keys_that_cantera_passes_over_are_refused(saved, parts, complaint):
    with pytest.raises(ns.ModelError, match=complaint):
        ns.load(saved(**parts))


def test_a_users_own_keys_are_no_fault(saved):
    assert (
        len(ns.load(saved(", author: X", BRANCHING % ", note: new, id: R1, doi: none")).reactions)
        == 2
    )


@pytest.mark.parametrize(
    ("parts", "complaint"),
    [
        ({"phase": ", rate-multipliers: {0: -1}"}, "reaction 1: its rate multiplier is -1"),
        ({"head": "extensions: [{type: python, name: rates}]"}, "extensions run code"),
        (
            {
                "reactions": f"- {{equation: 2 O (+M) <=> O2 (+M), type: falloff, {LIMITS}, Tsang: {{A: 0.9, B: 0}}}}"
            },
            "Tsang' are not supported",
        ),
        (
            {
                "reactions": "- {equation: O + H2 <=> H + OH, type: Blowers-Masel, rate-constant: [1, 0, 6e3, 1e9]}"
            },
            "Masel' are not supported",
        ),
    ],
)
def test_keys_that_are_refused(saved, parts, complaint):
    with pytest.raises(ns.ModelError, match=complaint):
        ns.load(saved(**parts))


@pytest.mark.parametrize("folder", ["Smith, 2020", "a: [b] #c", "{Müller's}"])
@pytest.mark.parametrize("name", ["mine.yaml", "my data.yaml", "../up.yml"])
def test_an_import_from_beside_the_file(tmp_path, folder, name):
    (tmp_path / folder).mkdir()
    (tmp_path / folder / name).write_text(H2O2.read_text())
    (tmp_path / folder / "gas.yaml").write_text(PHASE.replace("h2o2.yaml", name) + BRANCHING % "")
    assert ns.load(tmp_path / folder / "gas.yaml").species == ns.load("h2o2.yaml").species


def test_a_phase_with_no_reactions(tmp_path):
    (tmp_path / "gas").write_text(PHASE.replace("kinetics: gas, ", "") + BRANCHING % "")
    with pytest.raises(ns.ModelError, match="no kinetics"):
        ns.load(tmp_path / "gas")


def test_a_gas_that_cannot_react_is_not_at_equilibrium(saved):
    mechanism = ns.load(saved())
    with pytest.warns(ns.AccuracyWarning, match="no reaction of the mechanism can start"):
        ns.steady_state(ns.reactor(mechanism, temperature=1000, composition=AIR))


def test_an_inert_gas_is_at_its_equilibrium():
    argon = ns.reactor(ns.load("h2o2.yaml"), temperature=1000, composition="AR:1")
    assert ns.steady_state(argon).temperature == pytest.approx(1000)


def test_a_cell_beyond_the_data_fails_alone():
    gas, air = ct.Solution("gri30.yaml"), "O2:1, N2:3.76"
    cells = ns.reactor(
        ns.load("gri30.yaml"), temperature=[3000, 12_000], pressure=1e7, composition=air
    )
    with pytest.raises(ns.SolverError, match="cell = 1.* 12000 K, within the range") as error:
        ns.steady_state(cells)
    gas.TPX = 3000, 1e7, air
    gas.equilibrate("UV")
    assert error.value.result.temperature[0] == pytest.approx(gas.T, 1e-6)
    outside = "30000 K is far outside"
    with pytest.warns(match=outside), pytest.raises(ns.SolverError, match=outside):
        ns.simulate(ns.reactor(cells.model, temperature=3e4, composition=air), 1e-3)


def start_of(**arguments):
    return ns.simulate(ns.reactor(ns.examples.hydrogen(), **arguments), 1e-12)[0]


@pytest.mark.parametrize("hold", ["volume", "pressure"])
def test_a_state_is_its_concentrations(hold):
    state = start_of(temperature=1000, composition=AIR, hold=hold)
    half = start_of(composition=state * 0.5, hold=hold)
    assert [half.sum(), half.pressure] == pytest.approx([6.0933, 101325 / 2], 1e-4)
    warmer = start_of(composition=state, temperature=2000)
    kept = warmer.sum() / state.sum() if hold == "volume" else warmer.pressure / 101325
    assert kept == pytest.approx(1)
    assert start_of(composition=state, pressure=2e5).pressure == pytest.approx(2e5)
    assert start_of(composition=state / state.sum()).pressure == pytest.approx(101325)


def test_a_trace_below_zero_in_a_composition():
    assert start_of(temperature=1000, composition=AIR | {"OH": -1e-20}).min() == 0


def test_arrays_on_different_dimensions_are_not_paired_up():
    temperature, pressure = (
        xr.DataArray([1e3, 1.1e3, 1.2e3], dims="T"),
        xr.DataArray([1e5] * 3, dims="p"),
    )
    with pytest.raises(ns.ModelError, match="temperature is along 'T' and pressure is along 'p'"):
        start_of(temperature=temperature, pressure=pressure, composition=AIR)
    temperature, pressure = [a.values.ravel() for a in xr.broadcast(temperature, pressure)]
    assert start_of(temperature=temperature, pressure=pressure, composition=AIR).sizes["cell"] == 9


@pytest.mark.parametrize(
    ("name", "temperature", "mixture", "end"),
    [
        ("h2o2.yaml", 1400, "H2:0.1, O2:0.05, AR:99.85", 0.01),
        ("h2o2.yaml", 1050, "H2:0.1, O2:0.05, AR:100", 0.1),
        ("h2o2.yaml", 1400, "H2:0.001, O2:0.0005, AR:100", 1),
        ("gri30.yaml", 1700, "CH4:0.02, O2:0.04, AR:100", 0.02),
    ],
)
def test_the_delay_of_a_dilute_gas(name, temperature, mixture, end):
    gas, times = ct.Solution(name), np.linspace(0, end, 10_001)[1:]
    gas.TPX = temperature, 2e5, mixture
    network = ct.ReactorNet([peer := ct.IdealGasReactor(gas, clone=True)])
    network.rtol, network.atol = 1e-11, 1e-20
    history = [(network.advance(time), peer.T)[1] for time in times]
    cell = ns.reactor(ns.load(name), temperature=temperature, pressure=2e5, composition=mixture)
    found = ns.ignition_delay(ns.simulate(cell, [0, end]))
    assert found == pytest.approx(times[np.gradient(history).argmax()], 1e-3)


def test_a_gas_that_only_relaxes_has_not_ignited():
    mechanism = ns.load("h2o2.yaml")
    cell = ns.reactor(
        mechanism, temperature=1400, pressure=2e5, composition="H2:1, O2:0.5, AR:1000"
    )
    burnt = ns.reactor(mechanism, composition=ns.simulate(cell, 0.02)[-1])
    assert np.isnan(ns.ignition_delay(ns.simulate(burnt, 1)))


@pytest.mark.parametrize("key", ["extensions", '"\\x65xtensions"', "? extensions\n"])
@pytest.mark.parametrize("name", ["data.yaml", "data.txt", "below/data.yaml"])
def test_extensions_in_an_imported_file_run_no_code(tmp_path, monkeypatch, key, name):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "own_rates.py").write_text("")
    (tmp_path / "below").mkdir()
    (tmp_path / name).write_text(f"{key}: [{{type: python, name: own_rates}}]\n{H2O2.read_text()}")
    (tmp_path / "gas.yaml").write_text(PHASE.replace("h2o2.yaml", name) + BRANCHING % "")
    with pytest.raises(ns.ModelError, match=f"{name}: extensions run code"):
        ns.load(tmp_path / "gas.yaml")
    assert "own_rates" not in sys.modules


def test_a_file_that_is_edited_is_read_again(saved):
    for factor in 1, 2, 3:
        path = saved(reactions=BRANCHING.replace("3e14", f"{factor}e14") % "")
        assert_rates_agree(ns.load(path), ct.Solution(yaml=path.read_text()))


@pytest.mark.slow
def test_loading_in_a_loop_takes_no_more_memory():
    code = """import psutil, netsplit as ns
for count in 5, 30:
    for _ in range(count):
        ns.load("gri30.yaml")
    print(psutil.Process().memory_info().rss)"""
    before, after = map(int, subprocess.check_output([sys.executable, "-c", code]).split())
    assert after - before < 10e6  # each of Cantera's objects that stayed would be 0.8 MB


def test_a_negative_sum_of_plog_rates_names_its_reaction(saved):
    # The terms add up to 1e6 (T - 2200) (T - 3000), which is positive wherever Cantera tries it.
    terms = "{P: 1 atm, A: 6.6e12, b: 0, Ea: 0}, {P: 1 atm, A: -5.2e9, b: 1, Ea: 0}"
    terms += ", {P: 1 atm, A: 1e6, b: 2, Ea: 0}, {P: 100 atm, A: 1e12, b: 0, Ea: 0}"
    form = f"type: pressure-dependent-Arrhenius, rate-constants: [{terms}]"
    path = saved(reactions=f"- {{equation: H2 + O => H + OH, {form}}}")
    mechanism, gas = ns.load(path), ct.Solution(path)
    complaint = "PLOG rates of 'H2 . O -> H . OH.* negative sum at 2500 K"
    for pressure in 1e4, 101325, 1e6:
        gas.TPX = 2500, pressure, "H2:1, O:1, AR:8"
        state = np.append(1e3 * gas.concentrations, gas.T)
        cell = ns.reactor(mechanism, temperature=gas.T, pressure=gas.P, composition="H2:1, O:1")
        with pytest.raises(ns.SolverError, match=complaint):
            ns.simulate(cell, 1e-6)
        with pytest.raises(ns.ModelError, match=complaint):
            mechanism.rates(state)
    gas.TP = 2000, 1e6
    found = mechanism.rates(np.append(1e3 * gas.concentrations, gas.T))
    assert found == pytest.approx(1e3 * gas.net_rates_of_progress)
