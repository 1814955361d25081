import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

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


@pytest.fixture(scope="session")
def corpus():
    folder = os.environ.get("NETSPLIT_CORPUS")
    if not folder:
        pytest.skip("NETSPLIT_CORPUS does not name the folder of public test data")
    assert Path(folder).is_dir(), f"NETSPLIT_CORPUS is {folder}, which is not a folder"
    return Path(folder)
