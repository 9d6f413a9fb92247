import csv
import json
import os
import pty
import signal
import subprocess
import sys
import time
from fractions import Fraction

import numpy as np
import pytest

import freebound as fb
from freebound.cli import main
from freebound.language.loading import bundled
from freebound_runtime.base import files
from freebound_runtime.base import number_text as numbers
from freebound_runtime.results import saving

COMMAND = [sys.executable, "-m", "freebound"]


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FREEBOUND_DEBUG", "1")
    return lambda line: (main(line.split()), *capsys.readouterr())


def test_solve_says_what_was_proved(run):
    status, out, _ = run("solve cubic-drift --verbose")
    expected = ["gamma_lower = 100", "tau = 0.1", "nodes 36 to 57", "largest radius", "discrete problem", "not proved"]
    assert status == 0 and all(text in out for text in expected) and "\x1b" not in out


def test_json(run):
    result = json.loads(run("solve cubic-drift --json --n 9 --set k=2*25")[1])
    assert result["bounds"] == {"gamma_lower": 50, "gamma_upper": None, "tau": 0.1}
    assert (result["status"], result["encloses"], result["unique"]) == ("verified", "discrete", "global")
    assert len(result["lo"]) == len(result["hi"]) == len(result["grid"]["t"]) == len(result["approximation"]) == 11
    assert 'k = "2*25"' in result["model"] and result["residual"] < 1e-15


def test_exit_statuses(run, tmp_path):
    (tmp_path / "none.toml").write_text("matrix = [[-1]]\nq = [-1]")
    assert run("solve none.toml")[0] == 3
    assert [run(f"check cubic-drift --set k={k}")[0] for k in (100, -50)] == [0, 1]
    status, out, _ = run("solve cubic-drift --n 1999 --method jacobi --json")
    assert status == 1 and not {"lo", "hi", "max_radius"} & json.loads(out).keys()


@pytest.mark.parametrize(
    ("line", "fragment"),
    [
        ("solve cubic-drif", "did you mean 'cubic-drift'"),
        ("solve .", "folder"),
        ("solve arctan --n 0", "at least 1"),
        ("solve arctan --n 1e11", "limit"),
        ("solve arctan --n many", "whole number"),
        ("solve arctan --set k", "NAME=VALUE"),
        ("solve cubic-drift --set K=1", "did you mean 'k'"),
        ("solve cubic-drift --set k=1,5", "ambiguous"),
        ("solve arctan --tol -1", "positive"),
        ("solve arctan --out result.xls", ".csv"),
        ("solve arctan --out missing/result.csv", "folder"),
        ("solve arctan --out a.json --certificate a.json", "overwrite"),
        ("solve arctan --method magic", "invalid choice"),
        ("sweep cubic-drift --vary k=1:2", "from:to:count"),
        ("sweep cubic-drift --vary c=1,2", "no parameter 'c'"),
        ("sweep cubic-drift --vary k=1:2:1e9", "limit"),
        ("models arctam", "did you mean"),
        ("", "COMMAND"),
    ],
)
def test_bad_arguments_get_one_line(run, line, fragment):
    status, out, message = run(line)
    assert (status, out, message.count("\n")) == (2, "", 1) and fragment in message


def test_models_lists_and_prints(run):
    assert [line.split()[0] for line in run("models")[1].splitlines()] == list(bundled())
    assert run("models arctan")[1] == bundled()["arctan"].read_text()


def test_saved_files_hold_the_enclosure(run, tmp_path):
    result = fb.solve("cubic-drift")
    assert [run(f"solve cubic-drift --out r.{suffix}")[0] for suffix in ("json", "npz", "csv")] == [0] * 3
    assert json.loads((tmp_path / "r.json").read_text())["hi"] == result.hi.tolist()
    assert np.array_equal(np.load(tmp_path / "r.npz")["lo"], result.lo)
    for row, lo, hi in zip(
        csv.DictReader((tmp_path / "r.csv").read_text().splitlines()), result.lo, result.hi, strict=True
    ):
        assert (float(row["lo"]), float(row["hi"])) == (lo, hi)
        assert Fraction(row["lo"]) <= Fraction(lo) and Fraction(hi) <= Fraction(row["hi"])
    (tmp_path / "capitals.csv").write_text((tmp_path / "r.csv").read_text().upper())
    for name in ("r.json", "r.npz", "r.csv", "capitals.csv"):
        assert json.loads(run(f"verify cubic-drift --point {name} --json")[1])["distance"][1] < 1e-15


def test_a_refused_certificate_does_not_cost_the_result(run, tmp_path, monkeypatch):
    def refuse(*_):
        raise fb.FreeboundError("the checker cannot repeat its proof")

    monkeypatch.setattr("freebound.certificate.certify", refuse)
    status, out, error = run("solve fishery --certificate proof.json --out r.json")
    assert status == 1 and "verified" in out and "cannot repeat" in error
    assert [path.name for path in tmp_path.iterdir()] == ["r.json"]


def test_emit_takes_the_overrides(run, tmp_path):
    assert run("emit cubic-drift --n 7 --set k=3 --out m.py")[0] == 0
    out = subprocess.run([sys.executable, tmp_path / "m.py"], capture_output=True, text=True).stdout
    assert "n = 7" in out and out.split() == run("solve cubic-drift --n 7 --set k=3")[1].split()


@pytest.mark.parametrize(
    ("line", "start"),
    [
        ("solve american-put --plot p.png", b"\x89PNG"),
        ("solve torsion --n 9 --plot p.pdf", b"%PDF"),
        ("solve arctan --n 9 --method jacobi --plot p.svg", b"<?xml"),
        ("solve arctan --n 9 --continuous --plot p.png", b"\x89PNG"),
        ("solve cubic-drift --n 1999 --method jacobi --plot p.png", b"\x89PNG"),
        ("sweep cubic-drift --vary k=1,2 --jobs 1 --plot p.png", b"\x89PNG"),
    ],
)
def test_pictures(run, tmp_path, line, start):
    run(line)
    assert (tmp_path / line.split()[-1]).read_bytes().startswith(start)


def test_a_picture_shows_the_obstacle_the_contact_and_the_radius():
    top, bottom = fb.solve("cubic-drift").plot().axes
    assert [text.get_text() for text in top.get_legend().texts] == [
        "values at the nodes",
        "lower obstacle",
        "proved contact (lower)",
    ]
    assert bottom.get_yscale() == "log"
    named = fb.solve(fb.NCP(["p - 1", "y - p"], ["p", "y"])).plot()
    assert [label.get_text() for label in named.axes[1].get_xticklabels()] == ["p", "y"]


def test_a_notebook_gets_typeset_formulas():
    assert r"\frac{3}{t + 2}" in fb.check("arctan")._repr_html_() and "<table>" in fb.solve("arctan")._repr_html_()
    assert r"\theta" in fb.load("bearing")._repr_latex_()


def test_printed_bounds_are_rounded_outward():
    assert numbers.interval(-0.1, 0.1) == "[-0.10000000000000001, 0.10000000000000001]"
    assert (numbers.below(2 / 3, 2), numbers.above(1 / 3, 2), numbers.above(1.01e-16, 2)) == ("0.66", "0.34", "1.1e-16")


def test_names_stay_text_in_a_spreadsheet():
    assert [saving.as_cell(name) for name in ("=1+1", "@x", " -y", "p")] == ["'=1+1", "'@x", "' -y", "p"]


def test_a_file_is_written_whole_or_not_at_all(tmp_path):
    (tmp_path / "kept").write_text("before")
    with pytest.raises(KeyboardInterrupt), files.replacing(tmp_path / "kept") as stream:
        stream.write(b"half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["before"]


def test_help_loads_nothing_heavy():
    script = "import sys, freebound.cli as c; c.parser().format_help(); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.split()
    assert "argparse" in modules and not {"numpy", "sympy", "rich"} & set(modules)


def test_a_terminal_gets_colour():
    reader, writer = pty.openpty()
    environment = {name: value for name, value in os.environ.items() if name != "NO_COLOR"}
    subprocess.run([*COMMAND, "check", "arctan"], stdout=writer, env={**environment, "TERM": "xterm"}, check=True)
    assert b"32mproved" in os.read(reader, 10_000)


def test_an_interrupt_ends_a_sweep_and_keeps_its_finished_rows(tmp_path):
    out = tmp_path / "rows.json"
    process = subprocess.Popen(
        [*COMMAND, "sweep", "cubic-drift", "--vary", "k=1:100:100000", "--out", out],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    while not out.exists() and process.poll() is None:
        time.sleep(0.05)
    process.send_signal(signal.SIGINT)
    assert (process.communicate(timeout=120)[1], process.returncode) == (b"freebound: interrupted\n", 130)
    assert json.loads(out.read_text())["results"][0]["status"] == "verified"


def test_another_rounding_mode_is_refused():
    script = (
        "import ctypes, ctypes.util, platform, freebound as fb; program = fb.compile('arctan');"
        "ctypes.CDLL(ctypes.util.find_library('m')).fesetround(0x800 if 'x86' in platform.machine() else 0x400000);"
        "result = program.solve(); print(result.status, result.reason)"
    )
    out = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert out.startswith("unverified") and "rounding mode" in out


def test_printed_slopes_and_swept_bounds_are_rounded_outward(tmp_path):
    model = fb.BVP("u'' = k*u", "u(t)", ("t", 0, 1), ["u(0) = -k", "u(1) = k"], parameters={"k": "2/3"}, n=1)
    assert "gamma_lower = 0.666666," in str(fb.check(model)) and "dg/du >= 0.666666" in str(fb.check(model))
    fb.sweep(model, {"k": np.array([0.1])}, jobs=1, out=tmp_path / "s.csv")
    (row,) = csv.DictReader((tmp_path / "s.csv").read_text().splitlines())
    assert Fraction(row["least_lo"]) <= -Fraction(0.1) and Fraction(0.1) <= Fraction(row["greatest_hi"])


def test_a_point_on_a_rectangle_has_the_grids_layout():
    model = fb.BVP("u_xx + u_yy = 0", "u(x, y)", {"x": [0, 1], "y": [0, 1]}, ["u = x"], n=(1, 3))
    point = np.meshgrid([0, 0.5, 1], np.arange(5) / 4)[0]
    with pytest.raises(fb.InputError, match="first index runs along x"):
        fb.verify(model, point)
    point[2, 1] += 0.25
    assert "largest at x = 0.5, y = 0.5" in str(fb.verify(model, point.T))
