"""Plants faults in trusted code, one at a time, and lists those that no test notices.

    python tools/mutate.py [PATH ...] [--tests TEST ...] [--kinds hypothesis,rounding,bound] [--seconds S] [--jobs N]

PATH is the start of a file's path within its package, such as proofs/grid; the default is all trusted proof code.
The tests run once under coverage, to map which of them reach which line and which make which check fail.
Each mutant then meets the tests that could notice it, nearest and quickest first, for about `--seconds`. It is

    caught      if one of them fails;
    survived    if they all pass;
    untested    if no test makes that check fail, or reaches that line;
    harmless    if tools/harmless_mutants.toml says why it cannot make a claim false, and then it is not run;
    not run     if pytest could not run the tests, or `timed out` if they did not end.

The exit status is 0 if every mutant is caught or harmless. No file changes. It needs the `dev` extra and a Unix system.
"""

import argparse
import ast
import collections
import gc
import hashlib
import importlib.machinery
import json
import multiprocessing
import os
import random
import re
import shutil
import subprocess
import sys
import tempfile
import time
import traceback
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from mutants import KINDS, harmless, mutants_of
from sources import ROOT, modules

TRUSTED = ("proofs/", "problems/", "ranges/", "interval/", "checker/")
LIBRARIES = ["flint", "hypothesis", "mpmath", "numba", "pytest", "scipy.optimize", "scipy.sparse.linalg", "sympy"]
NOTES_FILE = "FREEBOUND_TEST_NOTES"


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """While the map is made, this file is a pytest plugin. It notes the calls under way whenever an error is made."""
    from freebound_runtime.base.errors import FreeboundError

    failing = set()

    def noted(kind, *arguments, **_):
        failing.update(f"{frame.f_globals.get('__name__')}:{line}" for frame, line in traceback.walk_stack(None))
        return Exception.__new__(kind, *arguments)

    FreeboundError.__new__ = noted
    started = time.process_time()
    outcome = yield  # raises unless the test passes
    with open(os.environ[NOTES_FILE], "a", encoding="utf-8") as notes:
        ours = [place for place in failing if place.startswith("freebound")]
        print(json.dumps([item.nodeid, time.process_time() - started, ours]), file=notes)
    return outcome


def make_map(tests, jobs, folder):
    """Writes the passing tests with their times, and for each line the tests that reach it and that fail in it."""
    import coverage

    notes, lines = folder / "notes", folder / "lines"
    notes.write_text("", "utf-8")
    settings = {"COVERAGE_FILE": str(lines), NOTES_FILE: str(notes), "FREEBOUND_CACHE": str(folder / "cache")}
    settings["PYTHONPATH"] = os.pathsep.join([str(ROOT / "tools"), os.environ.get("PYTHONPATH", "")])
    measured = ["--cov=compiler", "--cov=runtime", "--cov-context=test", "--cov-report="]
    command = [sys.executable, "-m", "pytest", "-q", "-p", "mutate", "-n", str(jobs if jobs > 1 else 0), *measured]
    subprocess.run([*command, *tests], cwd=ROOT, env=os.environ | settings, check=False)

    seconds, reaching, failing = {}, collections.defaultdict(set), collections.defaultdict(set)
    for test, duration, places in map(json.loads, notes.read_text("utf-8").splitlines()):
        seconds[test] = duration
        for place in places:
            failing[place].add(test)
    data = coverage.CoverageData(str(lines))
    data.read()
    for module in modules().values():
        for line, contexts in data.contexts_by_lineno(str(module.path)).items():
            reaching[f"{module.name}:{line}"] = {context.rpartition("|")[0] for context in contexts} & seconds.keys()
    numbers = {test: k for k, test in enumerate(seconds)}
    known = {"tests": list(seconds.items()), "source": source_digest()}
    for name, table in (("reaching", reaching), ("failing", failing)):
        known[name] = {place: sorted(numbers[test] for test in tests) for place, tests in table.items()}
    (folder / "map.json").write_text(json.dumps(known), "utf-8")


def source_digest():
    return hashlib.sha256("".join(module.text for module in modules().values()).encode()).hexdigest()


def could_notice(mutant, known):
    """The numbers of the tests in which the mutant may act differently."""

    def at(table, first, last):
        return {k for line in range(first, last + 1) for k in known[table].get(f"{mutant.module.name}:{line}", [])}

    node = mutant.node
    if isinstance(node, ast.If):
        return at("reaching", node.body[-1].lineno, node.body[-1].end_lineno)
    if mutant.kind == "hypothesis":
        return at("failing", node.lineno, node.end_lineno)
    seen = at("reaching", node.lineno, node.end_lineno)
    if not seen and (mutant.function is None or mutant.may_be_compiled):  # coverage sees neither imports nor kernels
        return at("reaching", 1, mutant.module.lines)
    return seen


def tests_for(mutant, known, seconds):
    """Tests whose path shares most words with the mutant's go first, and the quick ones among them."""
    words = {*mutant.module.short.removesuffix(".py").split("/"), mutant.kind}
    tests = [known["tests"][k] for k in sorted(could_notice(mutant, known))]
    tests.sort(key=lambda test: (-sum(word in test[0].partition("::")[0] for word in words), test[1]))
    chosen = []
    for name, duration in tests:
        if not chosen or duration <= seconds:
            chosen.append(name)
            seconds -= duration
    return chosen


def run_with(mutant, tests, cache):
    """In a new process: import the mutant in place of its module, and exit as pytest does."""
    gc.freeze()  # or the collector copies every page of the libraries
    loader, unchanged = importlib.machinery.SourceFileLoader, importlib.machinery.SourceFileLoader.get_code
    loader.get_code = lambda self, name: mutant.code() if name == mutant.module.name else unchanged(self, name)
    os.environ.update(FREEBOUND_CACHE=cache, PYTEST_DISABLE_PLUGIN_AUTOLOAD="1")
    os.chdir(ROOT)
    silence = os.open(os.devnull, os.O_WRONLY)
    os.dup2(silence, 1)
    os.dup2(silence, 2)
    os._exit(pytest.main(["-x", "-q", "--tb=no", "--assert=plain", "-p", "no:cacheprovider", *tests]))


def fate(mutant, known, seconds, folder):
    """Each mutant has its own copy of the cache, so that nothing made from it outlives it."""
    tests = tests_for(mutant, known, seconds)
    if not tests:
        return "untested"
    with tempfile.TemporaryDirectory() as cache:
        if (folder / "cache").is_dir():
            stale = shutil.ignore_patterns("machine") if mutant.may_be_compiled else None
            shutil.copytree(folder / "cache", cache, ignore=stale, dirs_exist_ok=True)
        process = multiprocessing.get_context("forkserver").Process(target=run_with, args=(mutant, tests, cache))
        process.start()
        process.join(60 + 10 * seconds)
        if process.is_alive():
            process.kill()
            process.join()
            return "timed out"
    return {0: "survived", 1: "caught"}.get(process.exitcode, "caught" if process.exitcode < 0 else "not run")


def chosen_mutants(arguments):
    chosen = [module for module in modules().values() if module.short.startswith(tuple(arguments.paths))]
    mutants = [each for module in chosen for each in mutants_of(module)]
    planted = {mutant.key for mutant in mutants}
    for file, text in sorted(harmless() - planted):
        if file.startswith(tuple(arguments.paths)):
            print(f"listed as harmless, but no longer in the code: {file} {text}")
    mutants = [mutant for mutant in mutants if mutant.kind in arguments.kinds.split(",")]
    if arguments.again:
        listed = set(re.findall(r"^[a-z ]+: (\S+):\d+ (.*)$", arguments.again.read_text("utf-8"), re.MULTILINE))
        mutants = [mutant for mutant in mutants if mutant.key in listed]
    if arguments.sample and arguments.sample < len(mutants):
        mutants = sorted(random.Random(arguments.seed).sample(mutants, arguments.sample), key=mutants.index)
    return mutants


def run(arguments, folder):
    if not (folder / "map.json").exists():
        folder.mkdir(parents=True, exist_ok=True)
        make_map(arguments.tests, arguments.jobs, folder)
    known = json.loads((folder / "map.json").read_text("utf-8"))
    if known["source"] != source_digest():
        sys.exit(f"the source has changed since the map in {folder} was made")
    mutants, excused, counts = chosen_mutants(arguments), harmless(), collections.Counter()

    def judged(mutant):
        return "harmless" if mutant.key in excused else fate(mutant, known, arguments.seconds, folder)

    multiprocessing.set_forkserver_preload(LIBRARIES)
    with ThreadPoolExecutor(arguments.jobs) as pool:
        fates = pool.map(
            lambda m: "harmless" if m.key in excused else fate(m, known, arguments.seconds, folder), mutants
        )
        for mutant, outcome in zip(mutants, fates, strict=True):
            counts[outcome] += 1
            if outcome not in ("caught", "harmless"):
                print(f"{outcome}: {mutant}", flush=True)
    print(f"{len(mutants)} mutants: " + ", ".join(f"{count} {outcome}" for outcome, count in counts.most_common()))
    return int(not mutants or counts["caught"] + counts["harmless"] < len(mutants))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("paths", nargs="*", default=TRUSTED, metavar="PATH")
    parser.add_argument("--kinds", default="hypothesis,rounding", help="; ".join(map(": ".join, KINDS.items())))
    parser.add_argument("--sample", type=int, help="plant only so many, drawn by --seed")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--map", type=Path, help="a folder that keeps the map for later runs on the same source")
    parser.add_argument("--tests", nargs="*", default=[], help="make the map from these tests only")
    parser.add_argument("--again", type=Path, help="plant only those that an earlier run's output lists")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        return run(arguments, (arguments.map or Path(folder)).resolve())


if __name__ == "__main__":
    sys.exit(main())
