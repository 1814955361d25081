"""The package loads its parts on first use. Each test needs a process that has loaded none."""

import ast
import pickle
import sys

import pytest
from book import ROOT
from commands import run

import netsplit as ns


def printed_by(code, **options):
    return ast.literal_eval(run(sys.executable, "-c", code, **options).stdout)


def loaded_by(statement):
    return printed_by(f"import sys; {statement}; print(list(sys.modules))")


def test_the_package_alone_loads_nothing_large():
    loaded = loaded_by("import netsplit; netsplit.__version__; dir(netsplit)")
    assert [name for name in loaded if name.startswith(("netsplit.", "numba", "numpy"))] == []


def test_the_textbook_loads_nothing_of_the_engine():
    loaded = loaded_by("import netsplit.textbook")
    assert {name.split(".")[1] for name in loaded if name.startswith("netsplit.")} == {"textbook"}
    assert not {"xarray", "pandas"} & set(loaded)


def test_editors_see_the_names_that_load():
    stub = ast.parse((ROOT / "netsplit/__init__.pyi").read_text("utf-8"))
    assert ast.literal_eval(stub.body[-1].value) == ns.__all__
    assert set(ns.__all__) <= set(dir(ns))
    with pytest.raises(AttributeError, match="simulat"):
        _ = ns.simulat


def test_threads_may_each_use_a_name_first():
    code = """import netsplit as ns
from concurrent.futures import ThreadPoolExecutor
with ThreadPoolExecutor(len(ns.__all__)) as pool:
    print([value.__name__.split(".")[-1] for value in pool.map(ns.__getattr__, ns.__all__)])"""
    assert printed_by(code) == ns.__all__


def test_an_unpickled_mechanism_has_its_rates(tmp_path):
    import cantera

    reference = cantera.Solution("h2o2.yaml")
    reference.TPX = 1200, 1e5, "H2:2, O2:1, H:0.1"
    state = [*(1e3 * reference.concentrations).tolist(), 1200]
    (tmp_path / "gas").write_bytes(pickle.dumps(ns.load("h2o2.yaml")))
    code = f"import pickle; print(pickle.load(open('gas', 'rb')).rates({state})[::2].tolist())"
    expected = 1e3 * reference.forward_rates_of_progress
    assert printed_by(code, cwd=tmp_path) == pytest.approx(expected, rel=1e-9)
