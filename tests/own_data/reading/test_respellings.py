"""However a clean record is written down, the decision is the same or a warning says why not."""

import gzip
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from records import FAT, FEEDS, PROTEIN, long, needs, record, solve

import lqs

RECORD = record()
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%y-%m-%d", "%d %b %Y", "%Y-%m-%d 08:00 CET", "%d-%b"]
HEADINGS = {
    "Date": ["Date", "Collected", "Taken on", "Datum"],
    "Sample": ["Sample", "Sample ID", "Lab no"],
    "Material": ["Material", "Feed", "Rohstoff"],
}
UNITS = ["{} (%)", "{} [%]", "{}_pct", "{} (wt%)", "% {}", "{} (g/100g)", "{}"]
MORE_COLUMNS = {
    "Comment": lambda lab: np.where(lab.index % 7, "", "checked"),
    "Analyst": lambda lab: np.array(["AB", "CD"])[lab.index % 2],
    "Approved": lambda lab: "2026-12-" + (10 + lab.index // 6).astype(str),
    "Protein %RSD": lambda lab: 0.3 + lab.index / 1000,
}


@cache
def clean():
    return solve(RECORD, method="chance")


def saved(table, name, way):
    if way == "frame":
        return table
    path = Path(f"{name}.xls" if way == "misnamed" else name)
    if way == "workbook":
        table.to_excel(f"{name}.xlsx", index=False)
        return Path(f"{name}.xlsx").rename(path)
    options = {"sep": ";", "decimal": ","} if way == "european" else {}
    text = table.to_csv(index=False, **options)
    if way == "quoted":
        text = "".join(f'"{line}"\n' for line in text.splitlines())
    path.write_bytes(gzip.compress(text.encode()) if way == "packed" else text.encode())
    return path


def test_the_clean_record_draws_no_warning():
    assert (clean().status, clean().warnings) == ("optimal", ())
    assert "levels drift" in str(clean())


@settings(max_examples=20)
@given(
    dates=st.sampled_from(DATES),
    headings=st.fixed_dictionaries({key: st.sampled_from(own) for key, own in HEADINGS.items()}),
    unit=st.sampled_from(UNITS),
    more=st.sets(st.sampled_from(sorted(MORE_COLUMNS))),
    is_long=st.booleans(),
    order=st.sampled_from(["forward", "backward", "shuffled"]),
    files=st.integers(1, 2),
    way=st.sampled_from(["frame", "text", "european", "workbook", "misnamed", "packed", "quoted"]),
)
@pytest.mark.opt_in
def test_any_respelling(dates, headings, unit, more, is_long, order, files, way):
    lab = RECORD.assign(Date=pd.to_datetime(RECORD.Date).dt.strftime(dates))
    lab = lab.assign(**{name: MORE_COLUMNS[name] for name in more})
    lab = {"forward": lab, "backward": lab[::-1], "shuffled": lab.sample(frac=1, random_state=0)}[
        order
    ]
    names = {PROTEIN: unit.format("Protein"), FAT: unit.format("Fat")}
    lab = (long(lab).replace(names) if is_long else lab.rename(columns=names)).rename(
        columns=headings
    )
    parts = [lab.iloc[rows] for rows in np.array_split(range(len(lab)), files)]
    sources = [saved(part, f"lab{k}", way) for k, part in enumerate(parts)]
    try:
        decision = solve(sources, FEEDS, needs().replace(names), method="chance")
    except lqs.InputError as error:
        assert "--" in str(error), "a refusal names the flag that settles it"  # noqa: PT017
        return
    if decision.objective != pytest.approx(clean().objective, rel=1e-4):
        assert any("--" in warning for warning in decision.warnings)
    is_plain = dates != "%d-%b" and unit != "{}" and "Protein %RSD" not in more
    assert not (is_plain and decision.warnings)
