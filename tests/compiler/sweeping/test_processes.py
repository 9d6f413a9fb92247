import contextlib
import functools
import json
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

import freebound as fb
from freebound.sweeping.processes import LocalProcesses
from freebound_runtime.base.precision import flint_precision

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="forks, and reads /proc")


def run(script):
    return subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=300)


def test_a_dead_process_costs_only_its_own_value():
    pool = LocalProcesses(2)
    pool.start()
    try:
        jobs = [functools.partial(os._exit, 7) if k == 2 else functools.partial(dict, status="done") for k in range(6)]
        rows = [future.result() for future in list(map(pool.submit, jobs))]
    finally:
        pool.close()
    assert [row["status"] == "done" for row in rows] == [True, True, False, True, True, True]
    assert "status 7" in rows[2]["reason"]


def test_a_lock_that_another_thread_holds_stops_no_worker():
    holding, done = threading.Event(), threading.Event()

    def hold():
        with flint_precision(30):
            holding.set()
            done.wait()

    model = fb.compile(fb.NCP(["x - exp(k)"], ["x"], parameters={"k": 1}))
    (thread := threading.Thread(target=hold)).start()
    try:
        holding.wait()
        rows = fb.sweep(model, {"k": [2, 3]}, jobs=1).results
    finally:
        done.set()
        thread.join()
    assert rows[0]["lo"] == model.solve(parameters={"k": 2}).lo.tolist()


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_a_sweep_inside_a_pools_worker(method):
    out = run(
        "import functools, multiprocessing, freebound as fb\n"
        f"with multiprocessing.get_context({method!r}).Pool(1) as pool:\n"
        "    print(pool.apply(functools.partial(fb.sweep, n=5, jobs=2), ('cubic-drift', {'k': [1, 2]})))"
    )
    assert (out.stdout.count(" verified"), out.stderr) == (2, "")


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def children(parent):
    found = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError):
            if int(stat.read_text().rpartition(")")[2].split()[1]) == parent:
                found.append(int(stat.parent.name))
    return found


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_workers_end_with_their_parent(tmp_path, number):
    out = tmp_path / "rows.json"
    line = ["sweep", "cubic-drift", "--vary", "k=1:100:20000", "--jobs", "2", "--out", out]
    process = subprocess.Popen([sys.executable, "-m", "freebound", *line], stderr=subprocess.PIPE)
    while not out.exists() and process.poll() is None:
        time.sleep(0.05)
    workers = children(process.pid)
    process.send_signal(number)
    assert (process.communicate(timeout=120)[1], process.returncode) == (b"", -number)  # the workers share the pipe
    deadline = time.monotonic() + 60
    while any(map(is_running, workers)) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert len(workers) == 2 and not any(map(is_running, workers))
    assert json.loads(out.read_text())["results"][0]["status"] == "verified"
