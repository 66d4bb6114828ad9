"""The README and the manual, run as written: in full if a page shows output, or else smaller."""

import doctest
import inspect
import re
import shlex
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, write

import lqs

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)
# These need a service, or are this suite; each has a test of its own.
ELSEWHERE = ("scripts/test", "lqs ui", "launcher=slurm", "scripts/benchmark", "reproduce-paper")
ELSEWHERE += ("lqs bench", "pip install")


SLOW = {"configuration.md", "results.md", "risk.md", "sweeps.md", "own-data.md"}
SLOW |= {"comparing.md", "plugins.md", "decisions.md", "README.md", "tutorial-researcher.md"}
NUMBER = re.compile(r"[-+]?\d+\.(\d+)")


def is_same(shown, printed):
    """Another processor may change a number's last digit, or its seventh."""
    if not (number := NUMBER.match(shown)) or not (other := NUMBER.match(printed)):
        return shown == printed
    return float(other[0]) == pytest.approx(float(number[0]), 1e-6, 1.1 * 10 ** -len(number[1]))


def assert_printed(shown, output):
    """The lines come in this order. Each may stop short, and "..." stands for what is left out."""
    lines = (line.split() for line in output.splitlines())
    for words in filter(None, (line.removesuffix("...").split() for line in shown.splitlines())):
        assert any(len(line) >= len(words) and all(map(is_same, words, line)) for line in lines), (
            f"{' '.join(words)!r} is not in:\n{output}"
        )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / link).exists(), link


@pytest.mark.parametrize(
    "page",
    [pytest.param(p, marks=[pytest.mark.opt_in] * (p.name in SLOW), id=p.name) for p in PAGES],
)
def test_page(page, cli, store, capsys):
    shutil.copytree(ROOT / "examples", "examples")
    if page.name == "results.md":
        shutil.copytree(ROOT / "plugins", "plugins")
    blocks, output = BLOCK.findall(page.read_text()), ""
    shows_output = any(language == "text" for language, *_ in blocks)
    for language, file, body in blocks:
        if file:
            write(file, body)
        elif language == "text":
            assert_printed(body, output)
        elif language == "python":
            exec(body, {})
            output = capsys.readouterr().out
        for line in body.splitlines() if language == "bash" else ():
            if not any(part in line for part in ELSEWHERE):
                program, *words = shlex.split(line, comments=True)
                assert program == "lqs"
                if words[0] == "run" and not shows_output:
                    size = "m=8" if any(word.startswith("m=") for word in words) else "ratio=1"
                    words += ["p=8", size, "repetitions=2", "launcher=basic"]
                result = cli(*words)
                assert result.code == 0, (line, result)
                # The manual shows what is printed without a licence.
                output = (result.out + result.err).replace("solved by MOSEK", "solved by HiGHS")


@pytest.mark.opt_in
def test_the_reproduction_and_the_benchmark_run(store, monkeypatch, capsys):
    monkeypatch.syspath_prepend(ROOT)
    from benchmarks import __main__ as benchmark
    from benchmarks import findings, reproduce

    small = ["p=6", "m=6", "sigma=0.5", "n=3", "repetitions=2", "launcher=basic"]
    monkeypatch.setattr("sys.argv", ["reproduce-paper", *small])
    assert reproduce.main() == 0
    assert "DOES NOT HOLD" in Path("reports/paper.html").read_text()  # one p shows no trend in p

    runs = pd.read_csv("reports/paper_n5/results.csv").set_index("approach")
    for shrinkage, holds in ((-0.01, True), (-0.2, False)):
        runs.loc["shrinkage", "relative_objective"] = shrinkage
        assert next(findings._ranking("", findings._by(runs.reset_index(), "p")))[1] == holds

    monkeypatch.setattr("sys.argv", ["benchmark", "advice"])
    status, printed = benchmark.main(), capsys.readouterr().out
    assert "more samples" in printed
    assert status == 0


def test_the_interface_page_lists_what_is_exported():
    tables = [line for line in (ROOT / "docs/python.md").read_text().splitlines() if "|" in line]
    names = re.findall(r"`([A-Z]\w+)`", " ".join(tables))
    names += re.findall(r"`([a-z_]+)`", " ".join(line.split("|")[1] for line in tables))
    assert set(names) == set(lqs.__all__) - {"__version__"}


@pytest.mark.parametrize("name", sorted(lqs.__all__))
def test_a_public_name_documents_its_parameters_and_its_examples_run(name):
    found = getattr(lqs, name)
    assert re.search(r"(Parameters|Attributes|Examples)\n *-+", found.__doc__)
    with suppress(ValueError):  # an exception has no signature
        arguments = [key for key in inspect.signature(found).parameters if key[0] != "_"]
        if name not in ("Status", "Observations", "Decision"):  # which users do not construct
            assert [key for key in arguments if not re.search(rf"\b{key}\b", found.__doc__)] == []
    test = doctest.DocTestParser().get_doctest(found.__doc__, {"lqs": lqs, "np": np}, name, "", 0)
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test).failed == 0
