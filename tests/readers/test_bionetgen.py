import re

import numpy as np
import pytest
from references import MassAction, fitted_order, relative_error

import netsplit as ns

NET = """begin parameters
    1 k 0.5
    2 K 2*k  # ConstantExpression
end parameters
begin species
    1 A(b!1).B(a!1) 4*K
    2 $E() 3
    3 P() 0
end species
begin reactions
    1 {} 3 {}
end reactions
begin groups
    1 Total 2*1,3
    2 Nothing
end groups
"""


@pytest.mark.parametrize(
    ("reactants", "law", "rate"),
    [
        ("1,1", "0.5*k", 0.25 * 16),
        ("1,2", "Total", 8 * 4 * 3),
        ("0", "k", 0.5),
        ("1,2", "Sat k K", 0.5 * 4 * 3 / 5),
        ("1", "2*Hill k K 2", 16 / 17),
        ("1,2", "MM k K", 0.5 * 2),  # c = 2 solves (4 - c)(3 - c) = c
    ],
)
def test_rate_laws(tmp_path, reactants, law, rate):
    (tmp_path / "x.net").write_text(NET.format(reactants, law))
    found = ns.simulate(
        ns.load(tmp_path / "x.net"), [0, 1e-8], observe=["P()", "E()", "Total", "Nothing"]
    )
    np.testing.assert_allclose(found[-1], [rate * 1e-8, 3, 8, 0], rtol=1e-5)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (NET.format("9", "k"), "line 11: there is no species with the number 9"),
        (NET.format("1", "kk"), "line 11: unknown name 'kk'"),
        (NET.format("1", "MM k K"), "line 11: MM cannot"),
        (NET.format("1", ""), "line 11: this is not a whole row"),
        (NET.format("1", "k")[:-11], "ends inside the groups block"),
        (NET.format("1", "k") + "begin energy patterns", "'energy patterns' is not supported"),
    ],
)
def test_errors(tmp_path, text, complaint):
    (tmp_path / "x.net").write_text(text)
    with pytest.raises(ns.ModelError, match=complaint):
        ns.load(tmp_path / "x.net")


@pytest.mark.parametrize(
    "name",
    [
        "CaOscillate_Func",
        "CaOscillate_Sat",
        "Motivating_example",
        "simple_system",
        "test_fixed",
        "test_synthesis_simple",
        "tlbr",
    ],
)
def test_against_bionetgens_own_results(corpus, name):
    path = corpus / "bionetgen" / "validation" / name
    model = ns.load(path.with_suffix(".net"))
    species, groups = (np.loadtxt(path.with_suffix(suffix)) for suffix in (".cdat", ".gdat"))
    names = re.findall(
        r"^ +\d+ (\w+)", path.with_suffix(".net").read_text().partition("begin groups")[2], re.M
    )
    for table, observe in (species, None), (groups, names):
        found = ns.simulate(model, table[:, 0], observe=observe, initial=species[0, 1:])
        np.testing.assert_allclose(
            found, table[:, 1:], rtol=2e-4, atol=1e-6
        )  # its own atol is 1e-8


def test_time_in_functions(corpus):
    found = ns.simulate(
        ns.load(corpus / "bionetgen/validation/test_time.net"), 4, observe=["x_exact", "x_builtin"]
    )
    np.testing.assert_allclose(found.T, [found.time**2 / 2] * 2, rtol=1e-5)


@pytest.mark.parametrize(("name", "end"), [("multistate", 20), ("multisite2", 2), ("egfr_net", 10)])
def test_large_networks_against_scipy(corpus, name, end):
    model = ns.load(corpus / "bionetgen" / "large" / f"{name}.net")
    assert (
        relative_error(
            ns.simulate(model, end)[-1], MassAction(model).solve([0, end], rtol=1e-9)[-1]
        )
        < 1e-5
    )


@pytest.mark.parametrize(
    ("name", "end", "atol"), [("fceri_gamma2", 150, 1e-18), ("BCR", 20_000, 1e-48)]
)
def test_the_largest_networks_against_cvode(corpus, name, end, atol):
    from peers import Network

    model = ns.load(corpus / "bionetgen" / "large" / f"{name}.net")
    found = ns.simulate(model, end)
    assert found.min() >= 0
    assert relative_error(found[-1], Network(model).run(found.time.values, 1e-8, atol, 20)) < 1e-3
    partition = ns.partition(model)
    assert len(partition) <= 1.02 * partition.lower_bound


@pytest.mark.filterwarnings("ignore::netsplit.AccuracyWarning")
def test_strang_converges_on_egfr(corpus):
    model = ns.load(corpus / "bionetgen/large/egfr_net.net")
    expected, steps = MassAction(model).solve([0, 10], rtol=1e-10)[-1], [0.01, 0.005, 0.0025]
    errors = [relative_error(ns.simulate(model, [0, 10], dt=dt)[-1], expected) for dt in steps]
    assert fitted_order(steps, errors) == pytest.approx(2, abs=0.1)
