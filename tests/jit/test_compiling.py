import math
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from filelock import FileLock
from numba.core import event

import netsplit as ns


def test_new_models_compile_nothing():
    def run(i):
        laws = ["@ 1", f"; A / ({i + 1} + A)", "@ 2 + sin(time)"]
        model = ns.parse(f"A + {i % 3 + 1} B -> C{i} {laws[i % 3]} \n A = 3 \n B = 4")
        return (
            ns.simulate(model, 1),
            ns.simulate(model, 1, method="strang", dt=0.1),
            ns.sample(model, 1),
        )

    for i in range(3):
        run(i)
    with event.install_recorder("numba:compile") as recorder:
        for i in range(100):
            run(i)
    assert not recorder.buffer


def test_a_new_process_reuses_the_kernels_and_imports_nothing_optional():
    ns.simulate(ns.examples.p53(), 1)
    code = "import sys, netsplit as ns; ns.simulate(ns.examples.p53(), 1); print(*sys.modules)"
    done = python(code)
    assert (done.returncode, done.stderr) == (0, "")
    assert not {"cantera", "libsbml", "matplotlib", "ipywidgets", "networkx"} & set(
        done.stdout.split()
    )


def python(code, **variables):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | variables)


DECAY = "import netsplit as ns; print(float(ns.simulate(ns.parse('A -> @ 1 \\n A = 1'), 1)[-1, 0]))"


def test_a_missing_internal_is_named_at_first_use():
    done = python("import numba.extending as e; del e.lower_setattr_generic; " + DECAY)
    assert re.search("ImportError: netsplit needs.*lower_setattr_generic.*pip install", done.stderr)


@pytest.mark.slow
def test_the_shortcuts_are_not_needed(tmp_path):
    """A class that they extend is gone, as it might be from a later numba."""
    code = """import numba.core.codegen as codegen
del codegen.JITCodeLibrary
import netsplit.jit
assert netsplit.jit.kernels.shortcuts is None
"""
    first, second = (python(code + DECAY, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert "compiling" in first.stderr and not second.stderr
    assert float(first.stdout) == float(second.stdout) == pytest.approx(math.exp(-1), rel=1e-6)


def test_with_the_compiler_off_models_are_read_and_runs_refused():
    done = python(
        "import netsplit as ns; print(ns.examples.p53()); " + DECAY, NUMBA_DISABLE_JIT="1"
    )
    assert "35 reactions" in done.stdout
    assert "unset NUMBA_DISABLE_JIT" in done.stderr.splitlines()[-1]


FIND_ENERGY = """import netsplit as ns
gas = ns.load("h2o2.yaml")
def energy():
    return gas.energy([40.0 * (name == "N2") for name in gas.species] + [298.15])
"""
"""It needs one small kernel. Nitrogen has no enthalpy at this temperature, and so the energy -RT."""
ENERGY = pytest.approx(-40 * 8.314462618 * 298.15, rel=1e-3)


@pytest.mark.slow
def test_a_damaged_cache_costs_one_compilation(tmp_path):
    def run():
        done = python(FIND_ENERGY + "print(energy())", NUMBA_CACHE_DIR=str(tmp_path))
        assert float(done.stdout) == ENERGY
        return "compiling" in done.stderr

    assert run()
    for suffix, damage in [
        ("nbi", lambda data: data[:20]),
        ("nbc", lambda data: data[: len(data) // 2]),
        ("nbc", lambda data: data[:3000] + bytes(500) + data[3500:]),
    ]:
        (path,) = tmp_path.rglob(f"*.{suffix}")
        path.write_bytes(damage(path.read_bytes()))
        assert run()
    assert not run()


@pytest.mark.slow
def test_of_processes_that_start_together_only_one_compiles(tmp_path):
    code = (
        FIND_ENERGY
        + """from numba.core import event
with event.install_recorder("numba:compile") as recorder:
    print(energy(), len(recorder.buffer))"""
    )
    with ThreadPoolExecutor(3) as pool:
        runs = list(pool.map(lambda _: python(code, NUMBA_CACHE_DIR=str(tmp_path)), range(3)))
    energies, compilations = np.loadtxt([run.stdout for run in runs]).T
    assert energies.tolist() == [ENERGY] * 3
    assert np.count_nonzero(compilations) == 1


@pytest.mark.slow
def test_a_process_that_never_lets_go_of_a_kernel_only_delays_the_others(tmp_path):
    code = FIND_ENERGY + "ns.jit.caching.LONGEST_WAIT = 0.1; print(energy())"
    python(code, NUMBA_CACHE_DIR=str(tmp_path))
    (checksum,) = tmp_path.rglob("checksum")
    with FileLock(f"{checksum.parent}.lock"):
        done = python(code, NUMBA_CACHE_DIR=str(tmp_path))
    assert float(done.stdout) == ENERGY
    assert "compiling" in done.stderr, "a wait must be explained"


def test_a_cache_that_cannot_be_written(tmp_path):
    """No file can grow past 1,000 bytes once the mechanism is read, as on a full disk."""
    code = """import resource
resource.setrlimit(resource.RLIMIT_FSIZE, (1000, resource.RLIM_INFINITY))
print(energy())"""
    assert float(python(FIND_ENERGY + code, NUMBA_CACHE_DIR=str(tmp_path)).stdout) == ENERGY
    assert not list(tmp_path.rglob("*.nbc"))


@pytest.mark.parametrize("delay", [0.02, 0.15, 0.4])
@pytest.mark.slow
def test_ctrl_c_in_the_first_compilation(tmp_path, delay):
    code = f"""import signal
signal.signal(signal.SIGALRM, signal.default_int_handler)
signal.setitimer(signal.ITIMER_REAL, {delay})
try:
    energy()
    signal.pause()
except KeyboardInterrupt:
    print(energy())"""
    assert float(python(FIND_ENERGY + code, NUMBA_CACHE_DIR=str(tmp_path)).stdout) == ENERGY
