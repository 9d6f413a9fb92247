"""Plants faults in trusted code, one at a time, and lists those that no test notices.

    python tools/mutate.py [PATH ...] [--kinds hypothesis,rounding,bound] [--sample N] [--seconds S] [--jobs N]

PATH is the start of a file's path within its package, such as proofs/grid; the default is all trusted proof code.
The suite runs once under coverage, to learn which tests reach which line; `--map FILE` keeps that for later runs.
Each mutant then meets the tests that reach its line, nearest and quickest first, for about `--seconds`.
No file changes. The exit status is 1 if a mutant survives. It needs the `dev` extra and a Unix system.
"""

import argparse
import collections
import importlib.machinery
import json
import multiprocessing
import os
import random
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from mutants import KINDS, mutants_of
from sources import ROOT, modules

TRUSTED = ("proofs/", "problems/", "ranges/", "interval/", "checker/")
LIBRARIES = [
    "flint",
    "hypothesis",
    "mpmath",
    "numba",
    "numpy",
    "pytest",
    "scipy.optimize",
    "scipy.sparse.linalg",
    "sympy",
]
SECONDS_FILE = "FREEBOUND_TEST_SECONDS"


def pytest_runtest_logreport(report):
    """While the map is made, this file is a pytest plugin that notes how long each passing test took."""
    if report.when == "call" and report.passed and not os.environ.get("PYTEST_XDIST_WORKER"):
        with open(os.environ[SECONDS_FILE], "a", encoding="utf-8") as log:
            print(json.dumps([report.nodeid, report.duration]), file=log)


def make_map(tests, jobs):
    """The passing tests with their times, and for each file and line of source the tests that reach it."""
    import coverage

    with tempfile.TemporaryDirectory() as folder:
        settings = {"COVERAGE_FILE": f"{folder}/lines", SECONDS_FILE: f"{folder}/seconds"}
        settings["PYTHONPATH"] = os.pathsep.join([str(ROOT / "tools"), os.environ.get("PYTHONPATH", "")])
        measured = ["--cov=compiler", "--cov=runtime", "--cov-context=test", "--cov-report="]
        command = [sys.executable, "-m", "pytest", "-q", "-p", "mutate", "-n", str(jobs), *measured, *tests]
        subprocess.run(command, cwd=ROOT, env=os.environ | settings, check=False)
        seconds = dict(map(json.loads, Path(settings[SECONDS_FILE]).read_text("utf-8").splitlines()))
        numbers = {test: k for k, test in enumerate(seconds)}
        data = coverage.CoverageData(settings["COVERAGE_FILE"])
        data.read()
        lines = {}
        for module in modules().values():
            reached = data.contexts_by_lineno(str(module.path)).items()
            named = {line: {context.rpartition("|")[0] for context in contexts} for line, contexts in reached}
            lines[module.name] = {
                str(line): [numbers[t] for t in tests if t in numbers] for line, tests in named.items()
            }
    return {"tests": list(seconds.items()), "lines": lines}


def tests_for(mutant, known, seconds):
    """Tests whose path shares most words with the mutant's go first, and the quick ones among them."""
    words = set(mutant.module.short.removesuffix(".py").split("/"))
    reaching = [known["tests"][k] for k in known["lines"].get(mutant.module.name, {}).get(str(mutant.line), [])]
    reaching.sort(key=lambda test: (-sum(word in test[0].partition("::")[0] for word in words), test[1]))
    chosen = []
    for name, duration in reaching:
        if not chosen or duration <= seconds:
            chosen.append(name)
            seconds -= duration
    return chosen


def run_with(mutant, tests, cache):
    """In a new process: import the mutant in place of its module, and exit as pytest does."""
    import pytest

    loader, unchanged = importlib.machinery.SourceFileLoader, importlib.machinery.SourceFileLoader.get_code
    loader.get_code = lambda self, name: mutant.code() if name == mutant.module.name else unchanged(self, name)
    os.environ["FREEBOUND_CACHE"] = cache  # machine code made from a mutant must not outlive it
    os.chdir(ROOT)
    silence = os.open(os.devnull, os.O_WRONLY)
    os.dup2(silence, 1)
    os.dup2(silence, 2)
    os._exit(pytest.main(["-x", "-q", "--tb=no", "-p", "no:cacheprovider", "-p", "no:cov", "-p", "no:xdist", *tests]))


def fate(mutant, tests, seconds):
    if not tests:
        return "unreached"
    with tempfile.TemporaryDirectory() as cache:
        process = multiprocessing.get_context("forkserver").Process(target=run_with, args=(mutant, tests, cache))
        process.start()
        process.join(60 + 10 * seconds)
        if process.is_alive():
            process.kill()
            process.join()
            return "timed out"
    return {0: "survived", 1: "caught"}.get(process.exitcode, "caught" if process.exitcode < 0 else "not run")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("paths", nargs="*", default=TRUSTED, metavar="PATH")
    parser.add_argument("--kinds", default="hypothesis,rounding", help="; ".join(map(": ".join, KINDS.items())))
    parser.add_argument("--sample", type=int, help="plant only so many, drawn by --seed")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--map", type=Path, help="read which tests reach which line from this file, or write it")
    parser.add_argument("--tests", nargs="*", default=[], help="make the map from these tests only")
    parser.add_argument("--again", type=Path, help="plant only those that an earlier run's output lists")
    arguments = parser.parse_args()

    if arguments.map and arguments.map.exists():
        known = json.loads(arguments.map.read_text("utf-8"))
    else:
        known = make_map(arguments.tests, arguments.jobs)
        if arguments.map:
            arguments.map.write_text(json.dumps(known), "utf-8")
    chosen = [module for module in modules().values() if module.short.startswith(tuple(arguments.paths))]
    mutants = [each for module in chosen for each in mutants_of(module) if each.kind in arguments.kinds.split(",")]
    if arguments.again:
        listed = set(arguments.again.read_text("utf-8").split())
        mutants = [mutant for mutant in mutants if mutant.place in listed]
    if arguments.sample and arguments.sample < len(mutants):
        mutants = sorted(random.Random(arguments.seed).sample(mutants, arguments.sample), key=mutants.index)

    multiprocessing.set_forkserver_preload(LIBRARIES)
    counts = collections.Counter()
    with ThreadPoolExecutor(arguments.jobs) as pool:
        fates = pool.map(lambda each: fate(each, tests_for(each, known, arguments.seconds), arguments.seconds), mutants)
        for mutant, outcome in zip(mutants, fates, strict=True):
            counts[outcome] += 1
            if outcome != "caught":
                print(f"{outcome}: {mutant}", flush=True)
    print(f"{len(mutants)} mutants: " + ", ".join(f"{count} {outcome}" for outcome, count in counts.most_common()))
    return int(counts["caught"] < len(mutants))


if __name__ == "__main__":
    sys.exit(main())
