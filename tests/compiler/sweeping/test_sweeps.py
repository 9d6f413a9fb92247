import csv
import json
import shutil
import signal
from concurrent import futures

import numpy as np
import pytest

import freebound as fb
from freebound.cli import main
from grid_reference import line


def test_a_range_is_exact_and_rows_come_in_order(capsys):
    assert main(["sweep", "cubic-drift", "--vary", "k=0:1:4", "--n", "9", "--jobs", "2", "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)["results"]
    assert [row["exact_parameters"]["k"] for row in rows] == ["0", "1/3", "2/3", "1"]
    assert rows[1]["parameters"] == {"k": 1 / 3}
    assert rows[1]["lo"] == fb.solve("cubic-drift", 9, parameters={"k": "1/3"}).lo.tolist()


def test_failed_values_do_not_lose_the_rest(tmp_path):
    model = line("-k*exp(u)", (0, "log(k)"), parameters={"k": 1}, n=9)
    seen = []
    with futures.ThreadPoolExecutor(2) as pool:
        outcome = fb.sweep(
            model,
            {"k": [1, -1, 9, 0.5]},
            executor=pool,
            out=tmp_path / "s.csv",
            progress=lambda *now: seen.append(now[1:]),
        )
    assert [row["status"] for row in outcome.results] == ["verified", "unverified", "unverified", "verified"]
    assert "not defined" in outcome.results[1]["reason"] and seen[-1] == (4, 4)
    assert [row["k"] for row in csv.DictReader((tmp_path / "s.csv").read_text().splitlines())] == [
        "1.0",
        "-1.0",
        "9.0",
        "0.5",
    ]


def test_two_parameters_of_a_finite_model(tmp_path):
    model = fb.NCP(["a*x - file"], ["x"], parameters={"a": 1, "file": 1})
    outcome = fb.sweep(model, {"a": "1,2", "file": np.array([4.0, 8.0])}, jobs=1, out=tmp_path / "s.npz")
    assert np.load(tmp_path / "s.npz")["greatest_hi"] == pytest.approx([4, 8, 2, 4])
    assert [text.get_text() for text in outcome.plot().axes[0].get_legend().texts] == ["x, file = 4", "x, file = 8"]


def test_an_output_that_fails_does_not_cost_the_rows(tmp_path):
    (folder := tmp_path / "gone").mkdir()

    def remove_folder(*_):
        shutil.rmtree(folder, ignore_errors=True)

    with pytest.warns(UserWarning, match="cannot be written"):
        outcome = fb.sweep("cubic-drift", {"k": [1, 2, 3]}, n=5, jobs=1, out=folder / "s.csv", progress=remove_folder)
    assert [row["status"] for row in outcome.results] == ["verified"] * 3


@pytest.mark.parametrize("executor", [2, "threads", futures.ThreadPoolExecutor])
def test_what_is_no_executor_is_refused(executor):
    with pytest.raises(fb.InputError, match="executor"):
        fb.sweep("cubic-drift", {"k": [1]}, executor=executor)


def test_an_interrupt_waits_until_the_futures_locks_are_free(monkeypatch):
    wait, steps = futures.wait, []

    def interrupted_wait(*arguments, **options):
        signal.raise_signal(signal.SIGINT)
        steps.append("went on")
        return wait(*arguments, **options)

    monkeypatch.setattr(futures, "wait", interrupted_wait)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with futures.ThreadPoolExecutor(1) as pool, pytest.raises(KeyboardInterrupt):
            fb.sweep("cubic-drift", {"k": [1, 2, 3]}, executor=pool)
        assert steps == ["went on"] and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
