"""Signals and limits of the machine. Most of these need a process of their own."""

import os
import platform
import re
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import samples
from helpers import LEVEL, SMOOTH, holes, photo

from implicit_inpaint import inpaint
from implicit_inpaint._engine import limits, machine
from implicit_inpaint._linalg.threads import checkpoint, parallel_map, team

linux = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


def python(code, **environment):
    options = {"env": os.environ | environment, "capture_output": True, "text": True}
    return subprocess.run([sys.executable, "-c", code], timeout=200, **options)


SETUP = """
import re, threading, numpy as np
from implicit_inpaint import inpaint
def status(name):
    return 1024 * int(re.search(name + r":\\s+(\\d+)", open("/proc/self/status").read())[1])
def square(side): return np.pad(np.ones((side, side), bool), ((10, 1490 - side),) * 2)
image = np.random.default_rng(0).integers(0, 255, (1500, 1500, 3), np.uint8)
"""


@linux
def test_a_call_leaves_no_memory_or_threads_behind():
    code = """
inpaint(image, square(100), "biharmonic")
before = status("VmRSS")
for workers in 1, 2, 2, 2:
    inpaint(image, square(600), "biharmonic", workers=workers)
    print(status("VmRSS") - before, threading.active_count())"""
    grown, threads = np.reshape(python(SETUP + code).stdout.split(), (-1, 2)).astype(int).T
    assert grown[0] < 40e6 and (threads == 1).all()
    assert grown.max() < 40e6 + 2**26  # glibc keeps up to 64 MiB at the top of a thread's arena


@linux
@pytest.mark.parametrize("method", ["harmonic", "biharmonic"])
def test_under_ulimit_the_stated_limit_is_true(method):
    code = f"""
import resource
inpaint(image, square(100), {method!r}, linear_solver="amg")
resource.setrlimit(resource.RLIMIT_AS, (status("VmSize") + 800_000_000, -1))
try:
    inpaint(image, square(1400), {method!r}, linear_solver="amg")
except ValueError as error:
    print(error)
    limit = int(re.search(r"limit is ([\\d,]+),", str(error))[1].replace(",", ""))
    inpaint(image, square(int(0.98 * limit**0.5)), {method!r}, linear_solver="amg")
    print("filled")"""
    done = python(SETUP + code)
    assert re.search("1,960,000 pixels.*shrink the image.*\nfilled", done.stdout), done.stderr


def test_a_small_job_is_not_refused_for_want_of_memory(monkeypatch):
    """The estimate of what is free is too rough for that, however many threads are allowed."""
    monkeypatch.setattr(machine, "free_memory", lambda threads: 0.0)
    image = np.zeros((600, 600))
    assert not inpaint(image, samples.disc(60, image.shape), "biharmonic", workers=16).any()
    with pytest.raises(MemoryError, match="GB of memory is free"):
        inpaint(image, samples.disc(200, image.shape), "biharmonic", workers=16)


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="is about glibc's allocator")
def test_batches_use_the_same_pages_again(monkeypatch):
    for name in list(os.environ):
        if name.startswith("MALLOC_") or name == "GLIBC_TUNABLES":  # as a Dask cluster leaves one
            monkeypatch.delenv(name)
    code = """
import resource, numpy as np
from implicit_inpaint import inpaint
image = np.random.default_rng(0).integers(0, 255, (400, 1000, 3), np.uint8)
y, x = np.ogrid[:400, :1000]
for _ in range(3):
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    inpaint(image, (y % 8 < 4) & (x % 8 < 4), "harmonic", workers=1)
print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)"""
    assert int(python(code).stdout) < 2000  # page faults, of which there would be 8,000


def test_limits_of_32_bit_indices(monkeypatch):
    image, mask = np.zeros((400, 400)), samples.disc(190, (400, 400))
    monkeypatch.setattr(limits, "_SUPERLU", 500_000)
    with pytest.raises(ValueError, match=r"SuperLU's indices.*linear_solver"):
        inpaint(image, mask, "harmonic", linear_solver="direct")
    monkeypatch.setattr(limits, "_ENTRIES", 500_000)
    with pytest.raises(MemoryError, match="32 bits"):
        inpaint(image, mask, "harmonic", linear_solver="amg")


@pytest.mark.parametrize(
    "files",
    [
        {"self/cgroup": "0::/a/b", "a/cpu.max": "50000 100000", "a/b/cpu.max": "max 100000"}
        | {
            "a/memory.max": "9000",
            "a/memory.current": "5000",
            "a/memory.stat": "inactive_file 1000",
        },
        {"self/cgroup": "2:cpu,cpuacct:/x\n1:memory:/x", "cpu/cpu.cfs_quota_us": "50000"}
        | {"cpu/cpu.cfs_period_us": "100000", "memory/memory.limit_in_bytes": "9000"}
        | {"memory/memory.usage_in_bytes": "4000"},
    ],
)
def test_control_groups(files, tmp_path, monkeypatch):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    for name in "PROC", "CGROUP":
        monkeypatch.setattr(machine, name, tmp_path)
    monkeypatch.setattr(machine, "_cpu_quota", machine._cpu_quota.__wrapped__)
    assert (machine.cores(), machine.free_memory(1)) == (1, 5000)


def test_a_failure_in_one_thread_stops_the_others():
    stopped = threading.Event()

    def work(fails):
        if fails:
            raise KeyError
        try:
            for _ in range(10_000):
                checkpoint(), time.sleep(0.001)
        except Exception:
            stopped.set()
            raise

    with pytest.raises(KeyError), team(2):
        parallel_map(work, [False, True])
    assert stopped.is_set()


def test_nested_work_keeps_its_order():
    with team(3):
        table = parallel_map(lambda i: parallel_map(lambda j: (i, j), range(20)), range(20))
    assert table == [[(i, j) for j in range(20)] for i in range(20)]


@linux
def test_ctrl_c_during_imports(tmp_path):
    np.save(tmp_path / "a.npy", [1, np.nan])
    command = [sys.executable, "-X", "importtime", "-m", "implicit_inpaint", "fill"]
    with subprocess.Popen(
        [*command, tmp_path / "a.npy", "-o", tmp_path / "b.npy"],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stderr if "numpy" in line)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read() and process.wait() == 130


@linux
@pytest.mark.parametrize("call", ["'harmonic', tol=1e-12", "'tv', tol=1e-9", "'anisotropic'"])
def test_ctrl_c_stops_a_long_solve(call):
    code = f"""
import os, signal, time
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    for calls in range(10**6):
        inpaint(image, square(1400), {call})
except KeyboardInterrupt:
    time.sleep(0.1)
    print("stopped", threading.active_count())"""
    assert python(SETUP + code).stdout == "stopped 1\n"


@linux
def test_a_forked_child_gives_the_same_bits():
    code = """
import multiprocessing
def fill(workers): return inpaint(image, image[..., 0] < 60, workers=workers).tobytes()
parent = fill(2)
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.map(fill, [1, 3]) == [parent] * 2)"""
    assert python(SETUP + code).stdout == "True\n"


def test_the_baseline_kernels_give_the_same_pictures(tmp_path):
    code = f"""
import sys; sys.path.insert(0, {str(Path(__file__).parent)!r})
import numpy as np, helpers
from implicit_inpaint import _native, inpaint
print(_native.kernels.__name__)
fills = [inpaint(helpers.photo(colour=True), helpers.holes(), name) for name in helpers.SMOOTH]
np.save({str(tmp_path / "fills.npy")!r}, fills)"""
    assert python(code, IMPLICIT_INPAINT_BASELINE="1").stdout.endswith("_baseline\n")
    for name, theirs in zip(SMOOTH, np.load(tmp_path / "fills.npy")):
        difference = (inpaint(photo(colour=True), holes(), name) - theirs)[holes()]
        assert np.sqrt(np.mean(difference**2)) < LEVEL, name
