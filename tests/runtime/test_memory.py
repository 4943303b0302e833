import subprocess
import sys

import pytest

from sardgeo.runtime import memory

MB = 10**6
VERSION_2 = {
    "membership": "0::/batch/job/step\n",
    "batch/memory.max": 900 * MB,
    "batch/memory.current": 100 * MB,
    "batch/job/memory.max": 500 * MB,
    "batch/job/memory.current": 450 * MB,
    "batch/job/memory.stat": f"anon {300 * MB}\nactive_file {50 * MB}\ninactive_file {100 * MB}",
    "batch/job/step/memory.max": "max",
}
VERSION_1 = {
    "membership": "5:cpu,cpuacct:/other\n4:memory:/slurm/job\n0::/\n",
    "memory/memory.limit_in_bytes": 2**63 - 4096,
    "memory/slurm/job/memory.limit_in_bytes": 500 * MB,
    "memory/slurm/job/memory.usage_in_bytes": 450 * MB,
    "memory/slurm/job/memory.stat": f"inactive_file 1\ntotal_inactive_file {150 * MB}",
}
# A container sees its own group at the top, under the name that the host gives it.
CONTAINER = {
    "membership": "4:memory:/docker/abc\n",
    "memory/memory.limit_in_bytes": 300 * MB,
    "memory/memory.usage_in_bytes": 100 * MB,
}


@pytest.mark.parametrize("files", [VERSION_2, VERSION_1, CONTAINER])
def test_the_tightest_of_nested_cgroups_counts(files, tmp_path, monkeypatch):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}")
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    assert memory.available_bytes() == 200 * MB


@pytest.mark.parametrize("flag", ["-v", "-d"])
def test_under_ulimit_what_is_called_free_can_be_had_and_no_more(flag):
    script = """
from sardgeo.runtime.memory import available_bytes
free = available_bytes()
bytes(int(0.95 * free))
print("had")
bytes(int(1.05 * free))
"""
    command = ["sh", "-c", f'ulimit {flag} 400000; exec "$@"', "sh", sys.executable, "-c", script]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.stdout, done.stderr.split()[-1]) == ("had\n", "MemoryError")
