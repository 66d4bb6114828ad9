import re
from pathlib import Path

import pandas as pd
import pytest
from helpers import refused, runs

from lqs.experiments.config.composition import Composer
from lqs.experiments.config.overrides import parse
from lqs.experiments.reports.layout import Layout
from lqs.experiments.reports.results import Results
from lqs.experiments.store import records


@pytest.mark.opt_in
def test_a_report_counts_each_setting_once_and_pairs_approaches(cli, store):
    name = "<script>alert(1)</script> $x^$"
    sweep = ["run", "-m", "approach=nominal,shrinkage", "p=10,14", "sigma=0.5", "repetitions=4"]
    sweep.append(f"experiment_name='{name}'")
    for extra in ("seed=0", "rerun=true", "seed=1"):
        assert cli(*sweep, extra).code == 0
    assert cli("report --out out").code == 0
    table, paired = pd.read_csv("out/results.csv"), pd.read_csv("out/paired.csv")
    assert len(table) == len(table.drop_duplicates(["approach", "p", "seed"])) == 8
    means = table.set_index(["approach", "seed", "p"]).relative_objective
    assert list(paired.relative_objective) == pytest.approx(
        list(means["shrinkage"] - means["nominal"])
    )
    page = Path("out/report.html").read_text()
    assert "<script" not in page
    assert all(text in page for text in ("&lt;script&gt;", "4 superseded", "0 failed repetitions"))
    sources = re.findall(r'(?:src|href)="(.{10})', page)
    assert sources == ["data:image"] * 5  # two panels of two figures, and the scatter
    logged = [item.path for item in store.client.list_artifacts(runs()[0].info.run_id, "report")]
    assert "report/criteria_02.png" in logged
    assert Path("out/criteria_02.pdf").read_bytes().startswith(b"%PDF")
    latex = Path("out/results.tex").read_text()
    assert (latex.count("\\\\\n"), latex.count(r"\% $\pm$ ")) == (9, 24)


@pytest.mark.parametrize(
    ("sweep", "wanted"),
    [
        ([(m, p, 2) for p in (10, 20, 40) for m in (p // 2, p)], Layout("p", ["ratio"], [])),
        ([(m, 10, s) for m in (5, 10, 20) for s in (1, 2)], Layout("m", ["sigma"], [])),
        ([(m, p, 2) for p in (10, 20, 30) for m in (7, 9)], Layout("p", ["m"], [])),
        ([(5, 10, 2)], Layout(None, [], [])),
    ],
)
def test_the_layout_follows_what_varies(sweep, wanted):
    rows = [
        {"approach": approach, "solver": solver, "m": m, "p": p, "ratio": m / p, "sigma": sigma}
        for m, p, sigma in sweep
        for approach, solver in (("nominal", "highs"), ("dro", "clarabel"))
    ]
    assert Layout.of(pd.DataFrame(rows).astype(str)) == wanted


@pytest.mark.parametrize(
    "sweep",
    ["repetitions=1", "-m approach=nominal,shrinkage noise=iid,row_correlated target=ones,masked"],
)
@pytest.mark.opt_in
def test_odd_experiments_can_be_drawn(cli, store, sweep):
    assert cli(f"run p=8 repetitions=2 {sweep} report=true").code == 0
    assert Path("reports/lqs/criteria_01.png").stat().st_size > 10_000


@pytest.mark.opt_in
def test_runs_past_the_first_page_are_read(cli, store, monkeypatch):
    cli("run -m p=6 seed=range(7) repetitions=1")
    search = store.client.search_runs
    monkeypatch.setattr(store.client, "search_runs", lambda *a, **k: search(*a, **k, max_results=3))
    assert len(Results.read(store, "lqs").params) == 7


def test_what_cannot_be_reported_is_said(cli, store):
    refused(cli("report"), "no such runs")
    cli("run p=6 repetitions=1")
    refused(cli("report lsq"), "Choose from", "lqs")
    store.tag(runs()[0].info.run_id, records.FORMAT, 99)
    refused(cli("report"), "newer lqs")


def test_asking_for_a_report_keeps_the_presets_own():
    def report(*lines):
        return Composer().compose(parse(lines)).report

    assert report("experiment=regret", "report=true").x == "method.severity"
    assert report("experiment=regret", "report=false") is False
    assert report("report=true") is True
