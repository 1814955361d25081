"""Runs the benchmarks named, or all, and draws their work-precision plots in build/benchmarks."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from common import OUT

import netsplit as ns

PARTS = """splitting implicit choice fitting large events combustion stepper flame processes stochastic
    graphs lattices analysis start"""
if not sys.argv[1:]:
    shutil.rmtree(OUT, ignore_errors=True)
for name in sys.argv[1:] or PARTS.split():
    alone = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py")], check=True, env=alone)

ns.plots.use_style()
paths = sorted(OUT.glob("*.json"))
rows = max(-(-len(paths) // 3), 1)
figure, axes = plt.subplots(rows, 3, figsize=(11, 2.7 * rows))
for ax in axes.flat[len(paths) :]:
    ax.set_axis_off()
for ax, path in zip(axes.flat, paths, strict=False):
    for (solver, points), marker in zip(
        json.loads(path.read_text()).items(), "os^Dv", strict=False
    ):
        shown = [point for point in points if 1e-9 < point[0] < 1]
        ax.loglog(*np.reshape(shown, (-1, 2)).T, marker + "-", label=solver)
    ax.set(title=path.stem, xlabel="error", ylabel="time (s)")
    low, high = ax.get_ylim()
    ax.set_ylim(low, high * (high / low) ** (0.2 * len(ax.lines)))  # room for the legend
    ax.legend(loc="upper right")
figure.savefig(OUT / "work-precision.png")

for path in OUT.glob("biomodels.ratios"):
    ax = plt.figure(figsize=(7, 3.2)).gca()
    for name, ratios in json.loads(path.read_text()).items():
        ax.ecdf(ratios, label=name)
    ax.axvline(1, color="0.6", lw=1)
    ax.set(
        xscale="log", xlabel="libRoadRunner's time over ours", ylabel="share of the models below"
    )
    ax.set_xticks([0.2, 0.5, 1, 2, 5], ["0.2", "0.5", "1", "2", "5"])
    ax.legend(loc="upper left")
    plt.savefig(OUT / "biomodels.png")
