import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, settings

import netsplit as ns
from netsplit.plans.systems import describe

settings.register_profile(
    "seeded",
    derandomize=True,
    phases=[Phase.explicit, Phase.generate] if os.environ.get("QUICK") else list(Phase),
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "corpus" in item.fixturenames:
            item.add_marker("slow")


@pytest.fixture(scope="session")
def corpus():
    folder = os.environ.get("NETSPLIT_CORPUS")
    if not folder:
        pytest.skip("NETSPLIT_CORPUS does not name the folder of public test data")
    assert Path(folder).is_dir(), f"NETSPLIT_CORPUS is {folder}, which is not a folder"
    return Path(folder)


@pytest.fixture(params=["bdf-lu", "rosenbrock", "bdf-gmres"])
def solve(request, monkeypatch):
    """`simulate` by each implicit solver. A scan of a parameter that does nothing selects the lanes."""
    monkeypatch.setattr("netsplit.methods.choice.cost_in_lanes", lambda entries, rtol: 1)
    if request.param == "bdf-gmres":
        monkeypatch.setattr("netsplit.methods.implicit.solver.EFFORT", 0)

    def run(model, times, **options):
        model = ns.parse((model if isinstance(model, str) else model.to_text()) + "\n idle = 0")
        scan = {"idle": np.arange(4 if request.param == "rosenbrock" else 1)}
        result = ns.simulate(model, times, parameters=scan, **options)
        in_turn = request.param == "rosenbrock" and describe(model, False).program.switched
        assert result.attrs["solver"] == ("bdf-lu" if in_turn else request.param)
        return result.isel(idle=0, drop=True)

    return run
