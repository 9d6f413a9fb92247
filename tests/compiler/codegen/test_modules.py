import importlib.util
import os
import pickle
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import freebound as fb
from freebound.language import loading
from grid_reference import line


def imported(path):
    spec = importlib.util.spec_from_file_location(path.stem, path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def python(*arguments, **keys):
    return subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, **keys)


def test_an_emitted_module_runs_without_sympy_numba_or_the_compiler(tmp_path):
    (tmp_path / "drift.py").write_text(fb.compile("cubic-drift").source, "utf-8")
    assert "nodes 36 to 57" in python(tmp_path / "drift.py").stdout
    script = (
        "import sys, drift; r = drift.solve(n=9, parameters={'k': 50}); print(r.lo.tolist(), *sys.modules, sep='\\n')"
    )
    values, *modules = python("-c", script, cwd=tmp_path).stdout.splitlines()
    assert values == str(fb.solve("cubic-drift", 9, parameters={"k": 50}).lo.tolist())
    assert not {"sympy", "numba", "freebound"} & set(modules)


def test_a_module_of_another_version_regenerates_itself(tmp_path):
    source = fb.compile("arctan", scheme="central").source
    stale = re.sub(r'RUNTIME_VERSION = ".*"', 'RUNTIME_VERSION = "0"', source).replace("atan(u) + 2*u)", "1/0)")
    (tmp_path / "stale.py").write_text(stale.replace("grid.rows", "grid.gone"), "utf-8")
    assert imported(tmp_path / "stale.py").solve(n=9).lo.tolist() == fb.solve("arctan", 9, scheme="central").lo.tolist()


def test_nothing_in_a_model_runs_as_code(tmp_path):
    marker = tmp_path / "marker"
    comment = f'# """; open({str(marker)!r}, "w") # \\ \'\'\' \u2028 """"\n'
    text = comment + str(line("__import__*u + solve", parameters={"__import__": 1, "solve": 2})) + '# "'
    (tmp_path / "module.py").write_text(fb.compile(loading.from_text(text)).source, "utf-8")
    module = imported(tmp_path / "module.py")
    assert text == module.MODEL and module.solve(n=3).status == "verified" and not marker.exists()


def test_a_program_is_compiled_once_and_pickles(monkeypatch):
    program = fb.compile("cubic-drift")
    monkeypatch.setattr("freebound.pipeline.emit", None)
    copy = pickle.loads(pickle.dumps(program))
    assert copy.source == program.source == fb.compile("cubic-drift").source
    assert copy.solve(9, {"k": 50}).bounds.gamma_lower == 50


def test_a_parameter_may_be_a_formula_and_may_move_the_domain():
    program = fb.compile("american-put")
    assert (
        program.solve(29, {"strike": "20*5"}).grid["S"][-1] == program.solve(29, {"strike": 100}).grid["S"][-1] == 300
    )
    with pytest.raises(fb.InputError, match="did you mean 'strike'"):
        program.solve(parameters={"strik": 1})


def test_a_condition_written_at_a_number_does_not_follow_a_moving_end():
    model = fb.BVP("u'' = 1", "u(t)", ("t", 0, "L"), ["u(0) = 0", "u(1) = 0"], parameters={"L": 1})
    lo, hi = fb.solve(model, parameters={"L": 2}).at(2)
    assert lo <= 1 <= hi < lo + 1e-12  # u = t(t - 1)/2
    with pytest.raises(fb.InputError, match=r"boundary\[2\]"):
        fb.solve(model, parameters={"L": 0.5})


def test_a_damaged_cache_does_no_harm(tmp_path, monkeypatch):
    monkeypatch.setenv("FREEBOUND_CACHE", str(tmp_path))
    source = fb.compile("arctan").source
    (cached,) = tmp_path.glob("*.py")
    for damaged in (cached.read_bytes().replace(b"2*u)", b"3*u)"), b"\xff\x00", b""):
        cached.write_bytes(damaged)
        assert fb.compile("arctan").source == source


def test_a_cache_that_cannot_be_written_does_no_harm(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("FREEBOUND_CACHE", str(tmp_path / "file" / "cache"))
    assert fb.solve(line("17*u"), 5).status == "verified"


def test_processes_share_a_cache(tmp_path):
    environment = os.environ | {"FREEBOUND_CACHE": str(tmp_path)}
    with ThreadPoolExecutor(3) as pool:
        runs = list(
            pool.map(lambda _: python("-m", "freebound", "solve", "arctan", "--json", env=environment), range(3))
        )
    assert [run.returncode for run in runs] == [0] * 3 and len({run.stdout for run in runs}) == 1
    assert len(list(tmp_path.iterdir())) == 1


def test_n_may_follow_a_parameter():
    program = fb.compile(line("u", parameters={"cells": 4}, n="cells - 1"))
    assert [len(program.solve(parameters={"cells": cells}).lo) for cells in (4, 6)] == [5, 7]


def test_machine_code_is_filed_under_the_module_that_was_loaded(tmp_path):
    from freebound_runtime.interval.machine_cache import fingerprint

    modules = []
    for g in ("2*u - 8", "9*u - 8"):
        (tmp_path / "rewritten.py").write_text(fb.compile(line(g)).source + "#" * len(modules), "utf-8")
        modules.append(imported(tmp_path / "rewritten.py"))
    old, new = (fingerprint(module.interior_row) for module in modules)
    assert old != new == fingerprint(imported(tmp_path / "rewritten.py").interior_row)


@pytest.mark.parametrize("version", ["same", "another"])
def test_a_module_takes_the_options_of_the_library(tmp_path, version):
    source = fb.compile("cubic-drift").source
    source = source if version == "same" else re.sub(r'RUNTIME_VERSION = ".*"', 'RUNTIME_VERSION = "0"', source)
    (tmp_path / "drift.py").write_text(source, "utf-8")
    module = imported(tmp_path / "drift.py")
    for options in (
        {"continuous": True},
        {"method": "gamma-3", "tol": 1e-6, "max_iterations": 500},
        {"parameters": {"k": "sqrt(2)*50"}},
        {"outputs": {"middle": "u(0.5)"}, "discrete": True},
    ):
        ours, theirs = module.solve(9, **options), fb.solve("cubic-drift", 9, **options)
        assert ours.status == "verified" and ours.encloses == theirs.encloses and ours.outputs == theirs.outputs
        assert ours.lo.tolist() == theirs.lo.tolist()
    with pytest.raises(fb.InputError, match="kk"):
        module.solve(parameters={"kk": 1})
