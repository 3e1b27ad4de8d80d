"""The limits on cores and memory: cgroups in a mock file system, and `ulimit -v` in a real process."""

import math
import subprocess
import sys

import pytest

import treedy
from treedy.runtime import cgroups, memory, threads

V2 = "30 20 0:26 {top} /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw\n"
V1 = (
    "31 20 0:27 {top} /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n"
    "32 20 0:28 {top} /sys/fs/cgroup/my\\040memory rw - cgroup cgroup rw,memory\n"
    "33 20 0:29 {top} /sys/fs/cgroup/cpuset rw - cgroup cgroup rw,cpuset\n"
)


def limits(root, groups, mounts, files):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts}).items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    return cgroups.cpus(root), cgroups.memory_bytes(root)


@pytest.mark.parametrize("mounts", [V2.format(top="/"), ""], ids=["listed", "hidden"])
def test_v2_takes_the_tightest_from_the_own_group_up(tmp_path, mounts):
    files = {
        "a/b/c/memory.max": "max\n",
        "a/b/memory.max": "3000\n",
        "a/memory.max": "2000\n",
        "other/memory.max": "1\n",
        "a/b/c/cpu.max": "150000 100000\n",
        "a/b/cpu.max": "max 100000\n",
        "a/cpu.max": "200000 50000\n",
    }
    assert limits(tmp_path, "0::/a/b/c\n", mounts, files) == (1.5, 2000)


def test_v1_has_a_group_for_each_controller(tmp_path):
    files = {
        "my memory/memory.limit_in_bytes": "9223372036854771712\n",
        "my memory/m:1/memory.limit_in_bytes": "5000\n",
        "cpu,cpuacct/c/cpu.cfs_quota_us": "50000\n",
        "cpu,cpuacct/c/cpu.cfs_period_us": "100000\n",
        "cpu,cpuacct/c/d/cpu.cfs_quota_us": "-1\n",
        "cpu,cpuacct/c/d/cpu.cfs_period_us": "100000\n",
    }
    groups = "4:memory:/m:1\n3:cpuset:/\n2:cpu,cpuacct:/c/d\n0::/\n"
    assert limits(tmp_path, groups, V1.format(top="/"), files) == (0.5, 5000)


@pytest.mark.parametrize(("group", "expected"), [("/docker/x/job", 10), ("/elsewhere", 70), ("/docker/x/../y", 70)])
def test_a_container_sees_only_its_own_folder(tmp_path, group, expected):
    files = {"memory.max": "70", "job/memory.max": "10"}
    assert limits(tmp_path, f"0::{group}\n", V2.format(top="/docker/x"), files) == (math.inf, expected)


def test_no_cgroups(tmp_path):
    assert cgroups.cpus(tmp_path) == cgroups.memory_bytes(tmp_path) == math.inf


def test_the_public_limits_follow_the_cgroups(monkeypatch):
    monkeypatch.setattr(threads, "_cpu_quota", lambda: 0.2)
    monkeypatch.setattr(cgroups, "memory_bytes", lambda: 123_456)
    monkeypatch.setattr(memory, "_physical_limit", memory._physical_limit.__wrapped__)
    assert (treedy.cpu_limit(), treedy.memory_limit()) == (1, 123_456)


UNDER_ULIMIT = """
import resource, threading, numpy, psutil, treedy
from treedy.runtime import memory, threads

resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 200 * 2**20, resource.RLIM_INFINITY))
assert 150 * 2**20 < treedy.memory_limit() <= 200 * 2**20
threading.stack_size(2**30)
for work in (
    lambda: treedy.generate("flat", 80, 6),
    lambda: threads.run_tasks([print], 1, print),
    memory.within_memory("the array")(lambda: numpy.empty(2**30)),
):
    try:
        work()
    except treedy.MemoryLimitError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_ulimit_gives_the_librarys_own_error():
    foreseen, thread, array = subprocess.check_output([sys.executable, "-c", UNDER_ULIMIT], text=True).splitlines()
    assert "needs about" in foreseen
    assert "another thread" in thread
    assert array.startswith("the array ran out of memory")
    assert array.endswith("(ulimit -v)")
