"""What release 0.1.0 wrote still opens, and what it offered still works. The files beside this one never change."""

import inspect
import json
import operator
import runpy
from pathlib import Path

import pytest

import freebound as fb
from freebound.cli.arguments import parser

HERE = Path(__file__).parent
RESULTS = json.loads((HERE / "results-0.1.0.json").read_text("utf-8"))
SIGNATURES = json.loads((HERE / "signatures-0.1.0.json").read_text("utf-8"))
MODEL_FLAGS = "m --n 3 --scheme central --set k=1"
FILE_FLAGS = "--json --out a.csv --plot a.png --method slope"
SOLVER_FLAGS = "--solver newton --tol 1e-3 --max-iterations 5 --continuous"


@pytest.mark.parametrize(
    ("name", "index", "value"), [("line", 1, 0.25), ("lcp", 1, 0.5), ("data", 0, 0.9375), ("plane", (2, 1), 0.3125)]
)
def test_an_emitted_module_still_solves_its_model(name, index, value):
    result = runpy.run_path(str(HERE / "modules" / f"{name}-0.1.0.txt"))["solve"]()
    assert result.lo[index] <= value <= result.hi[index] and result.max_radius < 1e-14


@pytest.mark.parametrize("suffix", ["json", "npz", "csv"])
def test_a_saved_result_still_serves_as_a_point(suffix):
    audit = fb.verify("cubic-drift", HERE / "saved" / f"cubic-drift-0.1.0.{suffix}", n=9)
    assert audit.distance[1] < 1e-14


@pytest.mark.parametrize("command", RESULTS)
def test_a_bundled_model_keeps_its_result(command):
    name, *flags = command.split()
    result, old = fb.solve(name, continuous=bool(flags)), RESULTS[command]
    new = result.to_dict()
    assert set(old["keys"]) - {"discretization_error_estimate"} <= set(new)
    assert {key: new[key] for key in old["same"]} == old["same"]
    assert {condition.name: condition.verdict for condition in result.conditions} == old["verdicts"]
    assert result.max_radius <= 4 * old["max_radius"]
    assert all(result.lo.flat[k] <= hi and lo <= result.hi.flat[k] for k, lo, hi in old["entries"])


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_function_keeps_its_arguments(name):
    now = inspect.signature(operator.attrgetter(name)(fb)).parameters
    arguments = [[argument.name, argument.kind.name] for argument in now.values() if argument.name != "self"]
    positional = [argument for argument in SIGNATURES[name] if argument[1] == "POSITIONAL_OR_KEYWORD"]
    assert arguments[: len(positional)] == positional
    assert [argument for argument in SIGNATURES[name] if argument not in arguments] == []


@pytest.mark.parametrize(
    "line",
    [
        f"solve {MODEL_FLAGS} {FILE_FLAGS} {SOLVER_FLAGS} --certificate c.json --all",
        f"verify {MODEL_FLAGS} {FILE_FLAGS} --certificate c.json --point p.csv --radius 1",
        f"sweep {MODEL_FLAGS} {FILE_FLAGS} {SOLVER_FLAGS} --vary k=1,2 --jobs 2 --scheduler address",
        f"check {MODEL_FLAGS} --json",
        f"emit {MODEL_FLAGS} --out m.py",
        "recheck c.json --json",
        "models arctan --json",
    ],
)
def test_a_command_keeps_its_flags(line):
    assert parser().parse_args(line.split()).command == line.split()[0]


def test_the_arrays_of_a_result_are_the_users_to_change():
    result = fb.solve("fishery")
    lo = result.lo
    lo += 1
    assert (result.solution.enclosure.lo < lo).all()
