import os

import pytest

from netsplit.execution import machine

JOB = "slurm/uid_7/job_1"
MOUNT = "30 23 0:29 {} /{} rw shared:4 - {}\n"


@pytest.mark.parametrize(
    "files",
    [
        {  # version 2, with the limits on a parent
            "proc/self/cgroup": f"0::/{JOB}/step_0/task_0\n",
            f"sys/fs/cgroup/{JOB}/step_0/task_0/memory.max": "max\n",
            f"sys/fs/cgroup/{JOB}/step_0/task_0/cpu.max": "max 100000\n",
            f"sys/fs/cgroup/{JOB}/memory.max": "5000\n",
            "sys/fs/cgroup/slurm/memory.max": "9000\n",
            "sys/fs/cgroup/slurm/cpu.max": "250000 100000\n",
            "sys/fs/cgroup/slurm/uid_8/memory.max": "1\n",
        },
        {  # version 1, mounted elsewhere
            "proc/self/cgroup": f"4:memory:/{JOB}\n3:cpuset:/other\n2:cpu,cpuacct:/slurm/uid_7\n",
            "proc/self/mountinfo": MOUNT.format("/", "cg/both", "cgroup cgroup rw,cpu,cpuacct")
            + MOUNT.format("/", r"cg/my\040memory", "cgroup cgroup rw,memory"),
            f"cg/my memory/{JOB}/memory.limit_in_bytes": "9223372036854771712\n",
            "cg/my memory/slurm/memory.limit_in_bytes": "5000\n",
            "cg/both/slurm/uid_7/cpu.cfs_quota_us": "-1\n",
            "cg/both/slurm/uid_7/cpu.cfs_period_us": "100000\n",
            "cg/both/slurm/cpu.cfs_quota_us": "300000\n",
            "cg/both/slurm/cpu.cfs_period_us": "100000\n",
        },
        {  # a container, which sees its own group as the top
            "proc/self/cgroup": "0::/docker/abc/inner\n",
            "proc/self/mountinfo": MOUNT.format("/docker/abc", "sys/fs/cgroup", "cgroup2 none rw"),
            "sys/fs/cgroup/inner/memory.max": "5000\n",
            "sys/fs/cgroup/cpu.max": "300000 100000\n",
        },
        {"sys/fs/cgroup/memory.max": "5000\n", "sys/fs/cgroup/cpu.max": "300000 100000\n"},
    ],
)
def test_the_tightest_limit_above_the_process_counts(tmp_path, monkeypatch, files):
    monkeypatch.setattr(machine, "ROOT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert machine.cores() == 64 and machine.memory() > 1e8
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    machine._quota.cache_clear()
    assert (machine.cores(), machine.memory()) == (3, 5000)
