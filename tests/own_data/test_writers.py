"""Opt-in: one model, as four modelling tools write it."""

import numpy as np
import pandas as pd
import pytest

import lqs

pytestmark = [pytest.mark.opt_in, pytest.mark.filterwarnings("ignore")]
KEYS, PROFIT, FAT = [("a", 1), ("a", 2), ("b", 1)], [5, 4, 3], [2.0, 3.0, 1.5]
LOW, HIGH, CAP, CONSTANT = 4, 12.2, 4, 7


def dot(weights, variables):
    return sum(weight * variable for weight, variable in zip(weights, variables, strict=True))


def pulp(path):
    tool = pytest.importorskip("pulp")
    model = tool.LpProblem("m", tool.LpMaximize)
    new = getattr(model, "add_variable", tool.LpVariable)
    x = [new(f"x_{a}_{k}", 0, CAP, cat="Integer") for a, k in KEYS]
    model += dot(PROFIT, x) + CONSTANT
    model += dot(FAT, x) >= LOW, "fat_low"
    model += dot(FAT, x) <= HIGH, "fat"
    (model.writeLP if path.endswith("lp") else model.writeMPS)(path)


def pyomo(path):
    tool = pytest.importorskip("pyomo.environ")
    model = tool.ConcreteModel()
    model.x = tool.Var(KEYS, domain=tool.Integers, bounds=(0, CAP))
    x = list(model.x.values())
    model.profit = tool.Objective(expr=dot(PROFIT, x) + CONSTANT, sense=tool.maximize)
    model.fat = tool.Constraint(expr=(LOW, dot(FAT, x), HIGH))
    model.write(path, io_options={"symbolic_solver_labels": True})


def linopy(path):
    model = pytest.importorskip("linopy").Model()
    keys = pd.Index([f"{a}{k}" for a, k in KEYS], name="key")
    x = model.add_variables(0, CAP, [keys], name="x", integer=True)
    fat = (x * pd.Series(FAT, keys)).sum()
    model.add_constraints(fat >= LOW, name="fat_low")
    model.add_constraints(fat <= HIGH, name="fat")
    model.add_objective((x * pd.Series(PROFIT, keys)).sum(), sense="max")  # it takes no constant
    model.to_file(path, explicit_coordinate_names=True)


def gurobipy(path):
    tool = pytest.importorskip("gurobipy")
    model = tool.Model()
    x = list(model.addVars(KEYS, ub=CAP, vtype="I", name="x").values())
    model.setObjective(dot(PROFIT, x) + CONSTANT, tool.GRB.MAXIMIZE)
    model.addRange(dot(FAT, x), LOW, HIGH, "fat")
    model.write(path)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("writer", [pulp, pyomo, linopy, gurobipy])
def test_every_writer_gives_one_decision_and_one_risk(writer, suffix):
    writer(f"m.{suffix}")
    problem = lqs.read_problem(f"m.{suffix}")
    (row,) = np.flatnonzero(np.isclose(problem.row_upper, HIGH))
    whole = problem.integer  # some writers hold the constant in a fixed variable
    values = FAT + np.array([[-0.1], [0], [0.1]])
    lab = pd.DataFrame(values, columns=np.array(problem.variable_names)[whole])
    lab.insert(0, "analyte", "fat" if writer is not linopy else problem.constraint_names[row])
    decision = lqs.solve(problem, lab)
    constant = 0 if writer in (pulp, linopy) else CONSTANT
    assert (list(decision.x[whole]), decision.objective) == ([3, 0, 4], 27 + constant)
    direct = lqs.Problem(PROFIT, [HIGH], upper=CAP, integer=True)
    wanted = lqs.solve(direct, values[:, None]).risk.probability[0]
    assert decision.risk.probability[row] == pytest.approx(wanted, abs=1e-4)
