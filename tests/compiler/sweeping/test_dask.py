import json
import subprocess
import sys

import pytest

import freebound as fb
from freebound.cli import main

distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")

CLUSTER = """
import sys, distributed
with distributed.LocalCluster(
    n_workers=1, threads_per_worker=2, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
) as cluster:
    print(cluster.scheduler_address, flush=True)
    sys.stdin.read()
"""


@pytest.fixture
def cluster():
    """A scheduler on loopback and its worker, in one process, and its address."""
    pipe = subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", CLUSTER], stdin=pipe, stdout=pipe, text=True) as process:
        yield process, process.stdout.readline().strip()
        process.kill()


def test_an_address_and_a_client_give_the_same_rows(cluster, capsys):
    status = main(["sweep", "cubic-drift", "--vary", "k=10:100:4", "--scheduler", cluster[1], "--json"])
    rows = json.loads(capsys.readouterr().out)["results"]
    assert status == 0 and [row["parameters"]["k"] for row in rows] == [10, 40, 70, 100]
    assert rows[-1]["contact"] == [{"obstacle": "lower", "first": 36, "last": 57}]
    with distributed.Client(cluster[1], set_as_default=False) as client:
        assert fb.sweep("cubic-drift", {"k": "10:100:4"}, executor=client).results == rows
        assert client.status == "running"
    with pytest.raises(fb.InputError, match="closed"):
        fb.sweep("cubic-drift", {"k": [1]}, executor=client)


@pytest.mark.parametrize("way", ["address", "executor"])
def test_a_lost_scheduler_is_named_and_finished_rows_are_kept(cluster, way):
    process, address = cluster
    with distributed.Client(address, set_as_default=False) as client:
        where = {"scheduler": address} if way == "address" else {"executor": client.get_executor()}
        rows = fb.sweep("cubic-drift", {"k": "1:100:500"}, progress=lambda *_: process.kill(), **where).results
    lost = [row["reason"] for row in rows if row["status"] != "verified"]
    assert len(rows) == 500 > len(lost) > 0
    assert set(lost) == {f"The connection to the Dask scheduler at {address} was lost before this value was solved."}
