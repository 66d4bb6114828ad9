"""The values of a literal transcription of the paper, in tests/reference."""

import numpy as np
import pandas as pd
import pytest
from helpers import EXPECTED, REFERENCE, runs

import lqs

pytestmark = pytest.mark.filterwarnings("ignore::lqs.LqsWarning")
cases = pytest.mark.parametrize("case", EXPECTED)


def load(case):
    data = np.load(REFERENCE / f"{case}.npz")
    return EXPECTED[case], data, lqs.Problem(c=data["c"], b=data["b"])


@cases
def test_weights(case):
    expected, data, _ = load(case)
    estimators = {
        "bona_fide": lqs.QuasiShrinkage(),
        "finite_oracle": lqs.FiniteOracle(truth=data["truth"]),
        "asymptotic_oracle": lqs.AsymptoticOracle(None, data["truth"], expected["sigma"] ** 2),
        "multi_target": lqs.MultiTargetShrinkage([lqs.Ones(), lqs.Prior(data["prior"])]),
    }
    for name, estimator in estimators.items():
        estimate, wanted = estimator.fit(data["observations"]), expected[name]
        assert estimate.noise_variance == pytest.approx(expected["noise_variance"], abs=1e-9)
        assert estimate.alpha == pytest.approx(wanted["alpha"], abs=1e-9)
        assert estimate.betas == pytest.approx(wanted.get("betas") or [wanted["beta"]], abs=1e-9)


@cases
@pytest.mark.parametrize("solver", [None, lqs.AutoSolver()], ids=["screened", "plain"])
def test_decisions(case, solver):
    expected, data, problem = load(case)
    optimum = lqs.LinearProgram().solve(problem.replace(A=data["truth"])).objective
    assert optimum == pytest.approx(expected["true_objective"], rel=1e-6)
    methods = {
        "nominal": lqs.LinearProgram(lqs.Nominal(), solver),
        "shrinkage": lqs.LinearProgram(lqs.QuasiShrinkage(), solver),
        "dro": lqs.WassersteinDRO(solver=solver),
    }
    for name, method in methods.items():
        decision = method.solve(problem, data["observations"])
        excess = data["truth"] @ decision.x - data["b"]
        found = {
            **decision.diagnostics,
            "objective": decision.objective,
            "relative_objective": decision.objective / optimum - 1,
            "violation_ratio": (excess > 1e-6).mean(),
            "violation_magnitude": excess.clip(0).mean(),
        }
        if name == "dro":
            assert (found["multiplier"] if found["eligible"] else None) == expected[name][
                "multiplier"
            ]
        for key in expected[name].keys() - {"curve", "multiplier"}:
            assert found[key] == pytest.approx(expected[name][key], rel=1e-6, abs=2e-6), (name, key)


@cases
def test_validation_curve(case):
    expected, data, problem = load(case)
    decision = lqs.WassersteinDRO(full_curve=True).solve(problem, data["observations"])
    np.testing.assert_allclose(decision.diagnostics["curve"], expected["dro"]["curve"], 1e-6, 1e-8)


@pytest.mark.parametrize(
    "sweep",
    [
        "m=50 p=100 sigma=3 repetitions=20",
        pytest.param("m=50 p=100 sigma=1,2,3 repetitions=200", marks=pytest.mark.opt_in),
        pytest.param("m=100,150 p=100 repetitions=200", marks=pytest.mark.opt_in),
        pytest.param("m=100 p=100 n=5 repetitions=200", marks=pytest.mark.opt_in),
        pytest.param("m=250,500 p=500 repetitions=80", marks=pytest.mark.opt_in),
    ],
)
@pytest.mark.opt_in
def test_a_sweep_agrees_with_the_reference_simulation(cli, store, sweep):
    assert cli(f"run -m approach=nominal,shrinkage,dro,chance {sweep}").code == 0
    keys = ["m", "p", "n", "sigma", "approach"]
    table = pd.read_csv(REFERENCE / "simulation.csv", dtype=dict.fromkeys(keys, str))
    table = table.replace("chance95", "chance").set_index(keys)
    found = runs("FINISHED")
    assert len(found) >= 4
    for run in found:
        wanted, got = table.loc[tuple(run.data.params[key] for key in keys)], run.data.metrics
        for key in ("relative_objective", "violation_ratio", "violation_magnitude"):
            # A short run may see no violation at all, and so understate its own error.
            own = wanted[f"{key}_se"] * np.sqrt(wanted.repetitions / got["count/solved"])
            error = np.hypot(wanted[f"{key}_se"], max(own, got[f"{key}_se"]))
            assert abs(got[key] - wanted[key]) < 4 * error, (run.info.run_name, key)
