import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import freebound as fb
from freebound.cli import main
from freebound.program import Program

needs_full_device = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    """A folder of inputs, which must be the same afterwards."""
    monkeypatch.chdir(tmp_path)
    (folder := tmp_path / "in").mkdir()
    np.savez(folder / "whole.npz", M=np.eye(2), q=-np.ones(2))
    (folder / "q.csv").write_text("-1\n-2\n")
    (folder / "point.json").write_text("[1, 2]")
    (folder / "m.toml").write_text('matrix = { file = "whole.npz" }\nq = { file = "q.csv" }\n[parameters]\nk = 1\n')
    Path("soft.csv").symlink_to("in/q.csv")
    Path("folder").symlink_to("in")
    for name, source in {"hard.csv": "q.csv", "hard.png": "q.csv", "hard.py": "m.toml"}.items():
        os.link(folder / source, name)
    before = {path: path.read_bytes() for path in folder.iterdir()}
    yield
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize(
    "line",
    [
        *(f"solve in/m.toml --out {name}" for name in ("in/q.csv", "soft.csv", "hard.csv", "folder/../in/whole.npz")),
        "solve folder/m.toml --set k=2 --plot hard.png",
        "solve in/m.toml --certificate in/m.toml",
        "solve in/whole.npz --out folder/whole.npz",
        "verify in/m.toml --point in/point.json --out folder/point.json",
        "verify in/m.toml --point in/point.json --certificate in/q.csv",
        "emit in/m.toml --out hard.py",
        "sweep in/m.toml --vary k=1,2 --out in/q.csv",
        "sweep in/m.toml --vary k=1,2 --plot hard.png",
        "solve arctan --out in/new.json --certificate folder/new.json",
        "solve arctan --out hard.csv --plot hard.png",
    ],
)
def test_no_output_replaces_an_input_or_another_output(line, capsys, monkeypatch):
    monkeypatch.setattr(Program, "__init__", None)  # so the refusal comes before any work
    assert main(line.split()) == 2
    out, message = capsys.readouterr()
    assert not out and "would overwrite" in message


def test_python_keeps_the_inputs_too_after_a_change_of_folder():
    solved, audited = fb.solve("in/m.toml", parameters={"k": "sqrt(2)"}), fb.verify("in/m.toml", "in/point.json")
    swept, stated = fb.sweep("in/m.toml", {"k": [1]}), fb.solve(fb.LCP(np.eye(2), Path("in/q.csv")))
    whole = fb.solve("in/whole.npz")
    fb.certify(solved, "proof.json")
    rechecked = fb.recheck("proof.json")
    os.chdir("in")
    for write in (
        lambda: solved.save("q.csv"),
        lambda: solved.plot("../hard.png"),
        lambda: fb.certify(solved, "m.toml"),
        lambda: audited.save("point.json"),
        lambda: stated.save("q.csv"),
        lambda: whole.save("whole.npz"),
        lambda: rechecked.save("../proof.json"),
        lambda: swept.save("whole.npz"),
        lambda: swept.plot("../hard.png"),
        lambda: fb.sweep("m.toml", {"k": [1]}, out="q.csv"),
    ):
        with pytest.raises(fb.InputError, match="would overwrite"):
            write()


@needs_full_device
@pytest.mark.parametrize("full", ["r.json", "p.svg", "c.json"])
def test_one_output_that_fails_costs_no_other(full, capsys):
    Path(full).symlink_to("/dev/full")
    assert main(["solve", "in/m.toml", "--json", "--out", "r.json", "--plot", "p.svg", "--certificate", "c.json"]) == 2
    out, message = capsys.readouterr()
    assert json.loads(out)["status"] == "verified" and message.count("\n") == 1 and full in message
    assert all(Path(name).stat().st_size for name in {"r.json", "p.svg", "c.json"} - {full})


@needs_full_device
def test_a_sweep_goes_on_without_its_file(capsys):
    Path("r.csv").symlink_to("/dev/full")
    assert main(["sweep", "in/m.toml", "--vary", "k=1,2,3", "--json", "--out", "r.csv", "--plot", "p.svg"]) == 2
    out, message = capsys.readouterr()
    assert len(json.loads(out)["results"]) == 3 and message.count("\n") == 1 and Path("p.svg").exists()


@needs_full_device
def test_files_are_written_when_standard_output_is_full():
    with open("/dev/full", "w") as full:
        line = [sys.executable, "-m", "freebound", "solve", "in/m.toml", "--out", "r.json"]
        process = subprocess.run(line, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (process.returncode, process.stderr.count("\n")) == (2, 1) and "standard output" in process.stderr
    assert json.loads(Path("r.json").read_text())["status"] == "verified"


def test_what_a_library_prints_stays_off_standard_output(capfd, monkeypatch):
    def noisy(*arguments, solve=Program.solve, **options):
        os.write(1, b"noise\n")
        return solve(*arguments, **options)

    monkeypatch.setattr(Program, "solve", noisy)
    assert main(["solve", "in/m.toml", "--json"]) == 0
    out, message = capfd.readouterr()
    assert json.loads(out)["status"] == "verified" and message == "noise\n"
