"""Mutation testing: do the tests fail when one line of the code is wrong? It is not part of CI.

    pip install mutmut==3.10.0 pytest-cov
    python tests/mutation.py cover                # once: which test runs which line
    python tests/mutation.py run 200 --seed 1     # prints each survivor as a diff
    python tests/mutation.py run --since COMMIT   # mutates only lines that COMMIT did not have

mutmut makes the mutants. Its own runner copies every function once for each of its mutants, which
is too slow for a sample, so this script runs them. A mutant gets the tests that cover its line, the
likeliest first, for up to SECONDS. It edits the source in place: run it in a clone.
"""

import argparse
import difflib
import importlib
import json
import os
import random
import signal
import subprocess
import sys
from collections import Counter
from itertools import islice, zip_longest
from pathlib import Path
from xml.etree import ElementTree

ROOT = Path(__file__).parents[1]
PACKAGES = "estimators", "methods", "solvers", "model", "metrics", "problems", "own_data"
# These tests are slow and about other layers. Leaving them out can only let more mutants survive.
LEFT_OUT = "experiments", "cli", "releases", "test_docs.py"
LIBRARIES = "scipy.stats", "pandas", "cvxpy", "seaborn", "mlflow.store.tracking.sqlalchemy_store"
SECONDS = 15
NEAR = 10  # lines; this far from the mutant, a line counts half
HUNG = 4 * SECONDS  # a mutant that makes the tests hang counts as killed


def cover():
    command = [sys.executable, "-m", "pytest", "-q", "-n2", "--dist=worksteal", "--cov-report="]
    command += [f"--cov=lqs/{name}" for name in PACKAGES]
    command += [f"--ignore=tests/{name}" for name in LEFT_OUT]
    subprocess.run([*command, "--cov-context=test", "--junitxml=build/times.xml"], check=False)


def first_change(old, new):
    pairs = enumerate(zip_longest(old, new), 1)
    return next((line for line, (before, after) in pairs if before != after), 1)


def lines_at(commit):
    """Whichever file held them, since moving code does not change it."""
    listing = subprocess.check_output(
        ["git", "grep", "-h", "", commit, "--", "lqs/*.py"], text=True
    )
    return {line.strip() for line in listing.splitlines()}


def shuffled(seed, unchanged):
    """Each mutant is equally likely. It comes as its file and the new source."""
    from mutmut.mutation.file_mutation import create_mutations

    mutants = []
    for path in sorted(path for name in PACKAGES for path in Path("lqs", name).rglob("*.py")):
        module, mutations, *_ = create_mutations(str(path), path.read_text())
        mutants += [(path, module, mutation) for mutation in mutations]
    random.Random(seed).shuffle(mutants)
    for path, module, mutation in mutants:
        mutated = module.deep_replace(mutation.original_node, mutation.mutated_node).code
        old = path.read_text().splitlines()
        if old[first_change(old, mutated.splitlines()) - 1].strip() not in unchanged:
            yield str(path), mutated


def durations():
    times = {}
    for case in ElementTree.parse("build/times.xml").iter("testcase"):
        name = f"{case.get('classname').replace('.', '/')}.py::{case.get('name')}"
        if case.find("failure") is None:
            times[name] = float(case.get("time"))
    return times


def tests_of(path, changed, times):
    """Quick tests come first, and those that run lines of this file which few others run.

    A function's later cases count as slower, so that many functions get a turn.
    """
    import coverage

    data = coverage.CoverageData()
    data.read()
    by_line = data.contexts_by_lineno(str(ROOT / path))
    nearest = max((line for line in by_line if line <= changed), default=0)

    def running(lines):
        contexts = {context for line in lines for context in by_line.get(line, ())}
        return {context.rpartition("|")[0] for context in contexts} & times.keys()

    # A constant is set on import, outside any test, so it gets the tests of its whole file.
    covering = running([nearest]) or running(by_line)
    turns, ranked, rarity = {}, [], Counter()
    for line in by_line:
        names = running([line])
        rarity.update(dict.fromkeys(names, 1 / max(len(names), 1) / (NEAR + abs(line - changed))))
    for name in sorted(covering, key=lambda name: (times[name], name)):
        function = name.partition("[")[0]
        turns[function] = turns.get(function, 0) + 1
        ranked.append(((times[name] + 0.01) * turns[function] / rarity[name], name))
    chosen, spent = [], 0.0
    for _, name in sorted(ranked):
        if spent + times[name] <= SECONDS:
            chosen.append(name)
            spent += times[name]
    return chosen


class InOrder:
    def __init__(self, tests):
        self.places = {name: place for place, name in enumerate(tests)}

    def pytest_collection_modifyitems(self, items):
        wanted = (item for item in items if item.nodeid in self.places)
        items[:] = sorted(wanted, key=lambda item: self.places[item.nodeid])


def is_killed(tests):
    """In a fork of this process, which has imported the libraries but not lqs."""
    import pytest

    if not tests:
        return False
    if not (child := os.fork()):
        os.setsid()
        signal.alarm(HUNG)
        for stream in (1, 2):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        files = sorted({name.partition("::")[0] for name in tests})
        os._exit(pytest.main(["-x", "--tb=no", *files], [InOrder(tests)]))
    return os.waitpid(child, 0)[1] != 0


def run(mutants):
    os.environ |= {"MLFLOW_DISABLE_TELEMETRY": "true", "OPENBLAS_NUM_THREADS": "1"}
    for name in LIBRARIES:
        importlib.import_module(name)
    times, survivors = durations(), 0
    for number, (path, mutated) in enumerate(mutants):
        original = Path(path).read_text()
        old, new = original.splitlines(), mutated.splitlines()
        changed = first_change(old, new)
        tests = tests_of(path, changed, times)
        Path(path).write_text(mutated)
        try:
            killed = is_killed(tests)
        finally:
            Path(path).write_text(original)
            for stale in Path(path).parent.glob(f"__pycache__/{Path(path).stem}.*"):
                stale.unlink()
        print(f"{number} {'killed' if killed else 'SURVIVED'} {path}:{changed}", flush=True)
        if not killed:
            survivors += 1
            print(*list(difflib.unified_diff(old, new, n=0, lineterm=""))[3:], sep="\n", flush=True)
    print(f"{survivors} of {len(mutants)} survived")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Run a seeded sample of mutants.")
    parser.add_argument("step", choices=["cover", "run"])
    parser.add_argument("count", nargs="?", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--since", metavar="COMMIT")
    options = parser.parse_args()
    os.chdir(ROOT)
    if options.step == "cover":
        cover()
    else:
        kept = Path(f"build/mutants_{options.count}_{options.seed}.json")
        if not kept.exists():
            mutants = shuffled(options.seed, lines_at(options.since) if options.since else ())
            kept.write_text(json.dumps(list(islice(mutants, options.count))))
        run(json.loads(kept.read_text()))
