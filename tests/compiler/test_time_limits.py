"""Time limits, on a clock that moves one tick each time that it is read."""

import importlib.util
import itertools
import json
import math
import signal
from fractions import Fraction

import numpy as np
import pytest

import freebound as fb
from freebound.cli import backstop, main
from freebound_runtime.base import deadline
from freebound_runtime.base.breakdowns import attempted
from freebound_runtime.drivers import salvage

TICK = 1e-4
PARABOLA = {"equation": "u'' = 2", "unknown": "u(t)", "domain": {"t": [0, 1]}, "boundary": ["u(0) = 1", "u(1) = 2"]}


@pytest.fixture
def ticks(monkeypatch):
    counter = itertools.count()
    monkeypatch.setattr(deadline, "clock", lambda: next(counter) * TICK)
    return counter


def at_every_expiry(ticks, solve, most=150):
    """The results with the time running out at each reading of the clock, or at `most` of them, and then the whole."""
    solve(None)
    before = next(ticks)
    whole = solve(1e6)
    readings = next(ticks) - before
    results = [solve((k + 0.5) * TICK) for k in range(0, readings, math.ceil(readings / most))]
    for result in results:
        assert result.to_dict() == whole.to_dict() or (not result.converged and "time limit" in result.reason)
    assert results[0].status == "unverified"
    assert solve(None).to_dict() == whole.to_dict()  # no interruption has spoilt what is remembered
    return [*results, whole]


def holds(box, point):
    return all(Fraction(lo) <= x <= Fraction(hi) for lo, x, hi in zip(box.lo, point, box.hi, strict=True))


@pytest.mark.parametrize("method", ["auto", "jacobi", "gauss-seidel", "slope"])
def test_a_grid_is_enclosed_or_unverified_at_every_expiry(ticks, method):
    program = fb.compile(fb.BVP(**PARABOLA, lower=0, n=3))
    results = at_every_expiry(ticks, lambda limit: program.solve(method=method, time_limit=limit), most=60)
    for result in results:
        assert result.encloses == "discrete"
        assert result.status == "unverified" or holds(result, [1 + Fraction(k, 4) ** 2 for k in range(5)])
    if "-" in method or method == "jacobi":
        assert len({result.max_radius for result in results if result.status == "verified"}) > 5


@pytest.mark.parametrize(
    ("model", "solutions"),
    [
        (lambda: fb.LCP([[-1, 0], [0, -1]], [1, 2]), [(0, 0), (0, 2), (1, 0), (1, 2)]),
        (lambda: fb.NCP(["(x - 1)*(x - 2)*(3 - x)"], ["x"], upper=4), [(0,), (1,), (2,), (3,), (4,)]),
    ],
)
def test_a_search_that_is_cut_short_is_incomplete(ticks, model, solutions):
    program = fb.compile(model())
    *results, whole = at_every_expiry(ticks, lambda limit: program.solve(all=True, time_limit=limit), most=40)
    solutions = [point for point in solutions if any(holds(box, point) for box in whole.solutions)]
    assert len(solutions) == len(whole.solutions) >= 3
    for result in results:
        assert result.status in ("verified", "unverified")
        assert result.unique != "global"
        assert all(any(holds(box, point) for point in solutions) for box in result.solutions or ())
        assert not result.complete or len(result.solutions) == len(solutions)
    assert any(result.solutions and not result.complete for result in results)


def test_the_grids_solution_is_never_given_for_the_continuous_one(ticks):
    program = fb.compile(fb.BVP(**PARABOLA, n=3))
    for result in at_every_expiry(ticks, lambda limit: program.solve(continuous=True, time_limit=limit), most=12):
        assert result.encloses == "continuous"
        assert result.status == "unverified" or holds(result, [1 + Fraction(k, 4) ** 2 for k in range(5)])


def test_each_output_is_proved_or_has_a_reason(ticks):
    program = fb.compile(fb.BVP(**PARABOLA, n=3, outputs={"a": "u(1/2)", "b": "maximum(u)"}))
    results = at_every_expiry(ticks, lambda limit: program.solve(discrete=True, time_limit=limit))
    for result in results:
        assert list(result.to_dict()["outputs"]) == ["a", "b"]
        assert all(lo <= {"a": 1.25, "b": 2}[name] <= hi for name, (lo, hi) in result.outputs.items())
    assert any(result.status == "verified" and result.unproved_outputs for result in results)


def test_a_box_without_a_solution_is_never_verified(ticks):
    program = fb.compile(fb.NCP(["x^3 - 8"], ["x"]))
    results = at_every_expiry(ticks, lambda limit: program.verify([2.5], "1/4", time_limit=limit))
    assert {result.status for result in results} == {"unverified", "excluded"}


def test_no_fallback_swallows_the_limit(ticks):
    with deadline.under(deadline.after(TICK / 2)), pytest.raises(deadline.OutOfTime):
        attempted(lambda: 1)


def test_every_door_takes_a_limit(ticks, tmp_path):
    solved, words = fb.solve("cubic-drift", 5), "time limit of 1e-09 seconds"
    (tmp_path / "emitted.py").write_text(fb.compile("cubic-drift").source)
    spec = importlib.util.spec_from_file_location("emitted", tmp_path / "emitted.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    for result in (
        fb.solve(fb.BVP(**PARABOLA, lower="-t/977"), time_limit=1e-9),
        fb.verify("cubic-drift", np.zeros(5), n=5, time_limit=1e-9),
        fb.recheck(fb.certify(solved), time_limit=1e-9),
        module.solve(time_limit=1e-9),
    ):
        assert (result.status, result.converged) == ("unverified", False)
        assert words in result.reason
    assert words in fb.check("cubic-drift", time_limit=1e-9).reason
    with pytest.raises(fb.FreeboundError, match=words):
        fb.certify(solved, tmp_path / "c.json", time_limit=1e-9)
    assert not (tmp_path / "c.json").exists()


@pytest.mark.parametrize("value", [0, -1, math.nan, math.inf, "5", True, [1]])
def test_a_bad_limit_is_refused(value):
    with pytest.raises(fb.InputError, match="time_limit: must be a positive number of seconds"):
        fb.solve("cubic-drift", time_limit=value)


def test_the_command_gives_the_same_within_its_limit(capsys, tmp_path):
    command = ["solve", "cubic-drift", "--n", "5", "--json", "--certificate", str(tmp_path / "c.json")]
    assert main(command) == 0
    plain, certificate = capsys.readouterr().out, (tmp_path / "c.json").read_text()
    assert main([*command, "--time-limit", "1e300"]) == 0
    assert (capsys.readouterr().out, (tmp_path / "c.json").read_text()) == (plain, certificate)
    assert main(["solve", "no-such-model", "--time-limit", "1000"]) == 2
    assert main(["solve", "cubic-drift", "--json", "--time-limit", "1e-9"]) == 1
    assert "time limit" in json.loads(capsys.readouterr().out)["reason"]


def stuck(progress):
    def wait():
        progress("stuck", 0, None)
        signal.pause()

    return salvage.limited(deadline.current(), wait, lambda reason: "the best so far")


def test_a_call_that_never_returns_is_ended(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(deadline, "clock", lambda: now[-1])
    answer = backstop.answer_of(stuck, deadline.after(5), lambda limit: "nothing", lambda *_: now.append(10.0))
    assert answer == "the best so far"
