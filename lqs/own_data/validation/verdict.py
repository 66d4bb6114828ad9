"""A validation in words and tables."""

from lqs.model.decisions.presentation import aligned
from lqs.own_data.validation.trials import Validation

ROUNDING = 1e-9  # an estimator that leaves the means alone has their error to within this


def lines(validation: Validation) -> list[str]:
    errors = [["Squared error, over the mean's", "", "95% interval"]]
    errors += [
        [name, f"{a.error:.2f}", f"{a.low:.2f} to {a.high:.2f}"]
        for name, a in validation.accuracy.items()
    ]
    risks = [
        [
            "Held-out constraints violated",
            "predicted",
            "seen",
            "95% interval",
            "objective",
            "splits solved",
        ]
    ]
    for name, r in validation.calibration.items():
        figures = [
            f"{r.predicted:.1%}",
            f"{r.seen:.1%}",
            f"{r.low:.1%} to {r.high:.1%}",
            f"{r.objective:.6g}",
        ]
        risks.append([name, *(figures if r.solved else ["–"] * len(figures)), str(r.solved)])
    return [
        _plan(validation),
        "",
        *aligned(errors),
        "",
        *aligned(risks),
        "Held-out values are noisy too, so these shares are above a decision's own risk.",
    ]


def _plan(validation: Validation) -> str:
    if validation.forward:
        return (
            f"Forward in time: {validation.splits} decisions, each on the past alone, and checked "
            f"on the next {validation.unit} of each cell. Errors include that {validation.unit}'s "
            "own noise."
        )
    what = "replicate" if validation.unit == "value" else validation.unit
    return (
        f"{validation.splits} splits, each with {validation.held_out} of a cell's "
        f"{validation.replicates} {what}s held out."
    )


def verdict(validation: Validation, estimator: str, decision: str) -> list[str]:
    """In plain words: whether this estimator beats the mean, and this decision keeps its word."""
    accuracy, risk = validation.accuracy[estimator], validation.calibration[decision]
    name = estimator[0].upper() + estimator[1:]
    if accuracy.high < 1 - ROUNDING:
        first = (
            f"{name} is more accurate than the mean here: its squared error is "
            f"{accuracy.error:.0%} of the mean's."
        )
    elif accuracy.low > 1 + ROUNDING:
        first = f"{name} is less accurate than the mean here. Use estimator=nominal, with a margin."
    else:
        first = f"These data cannot tell whether {estimator} or the mean is more accurate."
    if not risk.solved:
        return [
            first,
            "Its risk could not be checked: no split had a decision that safe. Ask for a lower "
            "confidence.",
        ]
    compared = (
        f"{risk.seen:.1%} of the held-out constraints were violated, against {risk.predicted:.1%} "
        "predicted"
    )
    if risk.predicted < risk.low:
        second = (
            f"Do not rely on the stated risk: {compared}. Look for gross errors or drift, and ask "
            "for a higher confidence."
        )
    elif risk.predicted > risk.high:
        second = f"The stated risk errs on the safe side: {compared}."
    elif risk.high > 2 * risk.predicted:
        second = (
            f"Nothing contradicts the stated risk: {compared}. But the data are too few to rule "
            f"out {risk.high:.0%}."
        )
    else:
        second = f"The stated risk holds up: {compared}."
    return [first, second]
