"""Paired comparisons and the style of figures, on one small sweep."""

import os
import shutil
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import refused, write
from matplotlib import pyplot
from scipy import stats

import lqs

SWEEP = ["p=8,12", "sigma=0.5", "metrics=[violation_cvar]"]


@pytest.fixture(scope="module")
def _swept(tmp_path_factory, _empty_database):
    folder = tmp_path_factory.mktemp("swept")
    os.mkdir(folder / "mlruns")
    shutil.copy(_empty_database, folder / "mlruns")
    with chdir(folder):
        lqs.run(*SWEEP, "approach=nominal,shrinkage", "repetitions=5")
        lqs.run(*SWEEP, "approach=chance", "method.confidence=0.6,0.9", "repetitions=4")
    return folder


@pytest.fixture(autouse=True)
def _runs(_swept, _in_a_temporary_folder):
    shutil.copytree(_swept / "mlruns", "mlruns")
    yield
    pyplot.close("all")


def test_differences_are_paired_t_intervals_over_the_common_repetitions():
    rows = lqs.load_runs(repetitions=True).query("p == 12")
    frame = lqs.compare("lqs", baseline="shrinkage").query("p == 12").set_index("metric")
    assert set(frame.approach) == {"nominal", "chance"}
    safe = frame[frame["method.confidence"] == 0.9]
    for metric in ("relative_objective", "violation_cvar"):
        ours = rows[rows["method.confidence"] == 0.9][metric].to_numpy()
        theirs = rows.query("approach == 'shrinkage'")[metric].to_numpy()[:4]
        wanted = np.mean(ours - theirs), *stats.ttest_rel(ours, theirs).confidence_interval(), 4
        assert list(safe.loc[metric, ["difference", "low", "high", "pairs"]]) == pytest.approx(
            wanted
        )
    assert (frame.query("approach == 'nominal'").difference["frobenius_loss"] > 0).all()


def test_a_baseline_must_be_one_run_of_each_setting():
    named = lqs.compare(baseline="chance method.confidence=0.90", metrics="objective")
    assert (len(named), set(named.baseline)) == (6, {"chance method.confidence=0.9"})
    for settings, words in (
        ({"baseline": "chance"}, "could be"),
        ({"baseline": "shrinkge"}, "did you mean 'shrinkage'"),
        ({"metrics": ["happiness"]}, r"metrics=\[happiness\]"),
        ({"where": {"p": 9}}, "Choose from: 8, 12"),
    ):
        with pytest.raises(lqs.InputError, match=words):
            lqs.compare(**settings)


def test_a_figure_follows_its_style():
    style = {"labels": {"nominal": "Plain", "p": "size"}, "order": ["shrinkage"], "log": "y"}
    figure = lqs.plot(metrics=["frobenius_loss"], where={"method.confidence": 0.9}, **style)
    (axes,) = figure.axes
    assert [line.get_label() for line in axes.lines] == ["shrinkage", "Plain", "chance"]
    assert (axes.get_xlabel(), axes.get_yscale()) == ("size", "log")
    losses = lqs.load_runs().query("approach == 'nominal'").frobenius_loss
    np.testing.assert_allclose(axes.lines[1].get_xydata(), np.c_[[8, 12], losses])

    against = lqs.plot(baseline="nominal", metrics="objective", x="method.confidence")
    wanted = lqs.compare(baseline="nominal", metrics="objective").query("approach == 'chance'")
    drawn = [
        line.get_ydata() for a in against.axes for line in a.lines if line.get_label() == "chance"
    ]
    np.testing.assert_allclose(np.ravel(drawn), wanted.difference)


@pytest.mark.opt_in
def test_a_report_takes_its_style_from_a_preset_and_flags(cli):
    preset = """
    # @package _global_
    report:
      baseline: nominal
      metrics: [violation_cvar]
      labels: {shrinkage: 'Q&S $\\alpha$', nominal: Plain}
    """
    write("conf/experiment/lqs.yaml", preset)
    done = cli("report", "--where", "approach=nominal,shrinkage", "--label", "nominal=The mean")
    assert (done.code, done.err) == (0, "")
    table = Path("reports/lqs/paired.tex").read_text()
    assert "p & approach & minus & CVaR & pairs" in table
    assert r"12 & Q\&S $\alpha$ & The mean & " in table
    assert list(pd.read_csv("reports/lqs/paired.csv").minus) == ["nominal"] * 2
    assert Path("reports/lqs/paired_01.pdf").read_bytes().startswith(b"%PDF")
    refused(cli("report --x sigm"), "did you mean 'sigma'")
