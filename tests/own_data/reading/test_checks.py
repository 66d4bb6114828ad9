"""Checks on the numbers, whatever the headings say; and the flags that settle them."""

import datetime
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import asks, refused, write
from records import FAT, FEEDS, PROTEIN, long, needs, record, solve, values

import lqs

RECORD, STEADY = record(), record(drift=0)
WELL = lqs.Problem([1], [6], constraint_names=["arsenic"], variable_names=["well"])
SIX = [8.1, 9.4, 7.6, 10.2, 8.8, 9.9]


def arsenic(results, options=None, **columns):
    lab = pd.DataFrame({"Source": "well", "Analyte": "arsenic", "Result": results} | columns)
    return lqs.read_observations(lab, WELL, **options or {}).entries()[2].tolist()


def days(lab, **options):
    problem = lqs.read_problem(FEEDS, requirements=needs())
    return np.unique(lqs.read_observations(lab, problem, **options).tag("date")).tolist()


def dated(form):
    return RECORD.assign(Date=pd.to_datetime(RECORD.Date).dt.strftime(form))


@pytest.mark.parametrize("limit", [0.5, 5, 10, 1e4])
def test_a_loose_limit_says_nothing_of_the_others(limit):
    lab = STEADY.assign(
        **{"Lead (mg/kg)": np.random.default_rng(1).uniform(0.03, 0.08, len(STEADY))}
    )
    decision = solve(lab, limits=needs(("Lead (mg/kg)", None, limit)))
    assert (decision.problem.row_lower[0], decision.problem.row_upper[1]) == (1750, 300)
    assert (decision.problem.row_upper[3], decision.warnings) == (100 * limit, ())


def test_limits_that_are_amounts_stay_so_whatever_their_unit():
    decision = solve(STEADY, limits=needs().assign(Min=[1750, None, 100], Max=[None, 300, 100]))
    assert (decision.objective, decision.warnings) == (pytest.approx(solve(STEADY).objective), ())


@pytest.mark.parametrize("name", [f"{FAT}/{PROTEIN}", "Fat/Protein"])
def test_a_ratio_is_never_a_share(name):
    assert solve(STEADY, limits=needs((name, None, 0.12))).activity[3] == pytest.approx(0.12)


def test_a_bare_limit_among_the_contents_is_asked_about():
    bare = needs().assign(Nutrient=["Protein", "Fat", "Total"])
    with asks("--role Protein=share.*--role Fat=share"):
        solve(STEADY, limits=bare)
    decision = solve(STEADY, limits=bare, roles={"Protein": "share", "Fat": "share"})
    assert decision.objective == pytest.approx(solve(STEADY).objective)
    with asks("read_problem.*'Protein'"):
        lqs.read_observations(STEADY, lqs.read_problem(FEEDS, requirements=bare))


def test_in_equations_such_a_limit_is_asked_about_too():
    text = "constraint,a,b,sense,rhs\nminimize,1,2,,\nfat,10,40,>=,18\nmass,1,1,=,100\n"
    with asks("'fat' has no unit of a share"):
        lqs.solve(write("m.csv", text))
    assert lqs.solve("m.csv", roles={"fat": "amount"}).objective == pytest.approx(100)


def test_an_inclusion_in_kg_a_tonne_is_a_share():
    model = FEEDS.drop(columns="Max (%)").assign(**{"Max (kg/t)": [800, 400, 200]})
    assert solve(STEADY, model).problem.upper == pytest.approx([80, 40, 20])


def test_a_blank_price_is_named():
    with asks("no objective value for 'b'"):
        lqs.solve(write("m.csv", "constraint,a,b,sense,rhs\nminimize,1,,,\nfat,1,4,>=,18\n"))


@pytest.mark.parametrize(
    ("results", "word"),
    [
        ([0.3, 0.2], "blank"),
        ([58.0], "spike"),
        ([5.2, 5.9, 4.8], "void"),
        ([11, 11, 11], "timeout"),
    ],
)
def test_a_column_that_separates_the_values_is_named(results, word):
    kinds = ["regular"] * 6 + [word] * len(results)
    with asks(f"line.*'Kind' is '{word}'.*--where 'Kind!={word}'"):
        arsenic(SIX + results, Kind=kinds)
    for where in ("kind=Regular", f"Kind!={word}", {"Kind": ["regular"]}):
        assert arsenic(SIX + results, {"where": where}, Kind=kinds) == SIX
    assert len(arsenic(SIX + results, {"roles": {"Kind": "unused"}}, Kind=kinds)) == len(kinds)


@pytest.mark.parametrize("heading", ["Sample", "Lot", "Lab ref"])
@pytest.mark.parametrize(("name", "pattern"), [("S{}-BLK", "S*-BLK"), ("QC {}", "QC *")])
def test_lines_that_are_marked_only_in_their_names_are_named(heading, name, pattern):
    results = [*np.random.default_rng(0).normal(9, 0.8, 20).round(2), 0.3, 0.2]
    names = {heading: [*(f"S{k}" for k in range(20)), name.format(20), name.format(21)]}
    remedy = f"--where '{heading}!={pattern}'"
    with asks(f"lines 22–23.*{re.escape(remedy)}"):
        arsenic(results, **names)
    kept = arsenic(results, {"where": f"{heading}!={pattern}"}, **names)
    assert sorted(kept) == sorted(results[:20])


def test_a_level_may_hold_both_blanks_and_spikes():
    results, kinds = [*SIX, *np.add(SIX, 0.05), 0.1, 18.5, 0.2, 17.6], ["N"] * 12 + ["Y"] * 4
    with asks("lines 14–17.*'QC' is 'Y'"):
        arsenic(results, QC=kinds)


def test_a_rare_remark_is_looked_at_among_many_others():
    results = [*np.random.default_rng(0).normal(9, 0.8, 28).round(2), 31, 30]
    remarks = [""] * 16 + [f"seen by {name}" for name in "abcdefghijkl"] + ["spike"] * 2
    with asks("'Remark' is 'spike'"):
        arsenic(results, Remark=remarks)


def test_a_column_may_separate_the_values_of_one_constraint_only():
    lab = long(STEADY).sample(frac=1, random_state=0)
    is_fat = lab.Analyte == FAT
    is_acid = is_fat & (lab.Sample.str[1:].astype(int) % 2 == 0)
    lab = lab.assign(
        Method=np.select([is_acid, is_fat], ["acid", "ether"], ""),
        Result=lab.Result * np.where(is_acid, 1.5, 1),
    )
    with asks("'Method' is '(acid|ether)'"):
        values(lab)


@pytest.mark.parametrize(
    ("flags", "marks"),
    [
        (["", "U", "", "", "", "J"], {}),
        (["", "<", "rerun", "", "", ""], {}),
        (["", "bad"] * 3, {"bad": "missing"}),
    ],
)
def test_marks_in_an_unused_column_are_named_though_their_values_look_usual(flags, marks):
    with asks(f"line.*marks such as '{flags[1]}'.*Q=qualifier"):
        arsenic(SIX, {"marks": marks}, Q=flags)
    assert arsenic(SIX, {"marks": marks, "roles": {"Q": "unused"}}, Q=flags) == SIX


@pytest.mark.parametrize(
    "words",
    [
        ["ND", "SD"] * 3,
        ["", "", "Y"] * 2,
        ["", "A", "B"] * 2,
        ["", "", "JB"] * 2,
        ["IA", "ND", "", "MN", "IA", "MN"],
    ],
)
def test_states_numbers_and_answers_are_no_marks(words):
    assert arsenic(SIX, Other=words) == SIX


@pytest.mark.parametrize("factor", [10, 0.001])
def test_a_unit_that_changes_within_a_record_is_named(factor):
    results = [*SIX, *np.multiply(SIX[:3], factor)]
    with asks("line 8: from here on.*--keep contradictions"):
        arsenic(results)
    assert arsenic(results, {"keep": ["contradictions"]}) == results
    for no_leap in (results[:-1], np.array(results) * np.tile([1, 9, 1], 3)):
        assert arsenic(no_leap) == list(no_leap)


def test_a_short_record_shows_a_new_unit_if_most_materials_leap_together():
    lab = pd.DataFrame({"constraint": "copper", "variable": np.tile(range(5), 4)})
    results = np.random.default_rng(0).lognormal(0, 0.05, (4, 5))

    def read(factors):
        leaping = np.vstack([results[:2], results[2:] * factors])
        return lqs.read_observations(lab.assign(value=leaping.ravel().round(3)))

    with asks("line 13: from here on"):
        read([1, 10, 10, 10, 1])
    for by_chance in [1, 10, 10, 1, 1], [0.1, 10, 10, 0.1, 1], [1, 5, 5, 5, 1]:
        assert read(by_chance).size == 20


def test_among_many_coefficients_one_leap_may_be_chance():
    lab = pd.DataFrame({"constraint": "copper", "variable": np.repeat(range(50), 6)})
    results = np.random.default_rng(0).lognormal(0, 0.2, len(lab)).round(3)
    results[:6] = [0.2, 0.15, 0.14, 0.015, 0.02, 0.03]
    assert lqs.read_observations(lab.assign(value=results)).size == len(lab)


def test_dates_that_fit_two_orders_are_asked_about():
    lab = record(dates=5, drift=0)
    daily = lab.assign(Date=[f"{day:02}/06/2025" for day in pd.factorize(lab.Date)[0] + 2])
    with asks("--date-order dmy.*--date-order mdy"):
        days(daily)
    assert np.ptp(days(daily, date_order="dmy")) == 4
    assert np.ptp(days(daily, date_order="mdy")) == 120
    assert len(days(daily[:12])) == 2  # too few to show a drift, so their order is no matter


def test_a_star_in_where_stands_for_any_text_unless_a_cell_has_it():
    assert arsenic(SIX, {"where": "Note=a*"}, Note=["A1", "A22", "A", "BA", "B1", "C"]) == SIX[:3]
    assert arsenic(SIX, {"where": "Note!=*"}, Note=["*", "a", "b", "a", "b", "a"]) == SIX[1:]


def test_a_column_draws_one_question_for_all_files():
    lab = pd.DataFrame({"Source": "well", "Analyte": "arsenic", "Kind": ["regular"] * 6 + ["QC"]})
    labs = [lab.assign(Result=np.add([*SIX, 58], shift)) for shift in (0, 0.4)]
    with asks("Frame 1, line 8, and in later tables") as caught:
        lqs.read_observations(labs, WELL)
    assert len(caught.value.questions) == 1


def test_a_workbooks_own_ingredients_are_no_measurements():
    book_values = FEEDS.assign(**{PROTEIN: [8.0, 45.0, 21.0], FAT: [4.0, 2.0, 1.0]})
    with pd.ExcelWriter("all.xlsx") as book:
        book_values.to_excel(book, sheet_name="Feeds", index=False)
        STEADY.to_excel(book, sheet_name="Lab", index=False)
    together, apart = solve(None, "all.xlsx"), solve(STEADY, book_values)
    assert (together.objective, together.warnings) == (pytest.approx(apart.objective), ())


def test_two_fractions_of_each_sample_are_told_apart_though_their_ranges_overlap():
    total = np.array([5.0, 31, 12, 48, 9, 22])
    dissolved = total * [0.61, 0.55, 0.58, 0.63, 0.52, 0.6]
    with asks("'Fraction' is 'D'"):
        arsenic([*total, *dissolved], Sample=[*"abcdef"] * 2, Fraction=[*"T" * 6, *"D" * 6])


@pytest.mark.opt_in
def test_columns_that_mean_nothing_seldom_draw_a_warning():
    rng, lab = np.random.default_rng(0), record(dates=4, drift=0)
    labs = [lab.assign(Shift=rng.choice([*"abc"], len(lab))) for _ in range(24)]
    assert not any(lqs.read(FEEDS, lab, requirements=needs()).questions for lab in labs)


def test_a_slip_in_where_is_refused():
    with pytest.raises(lqs.InputError, match="No line has 'regulr' under 'Kind', only 'regular'"):
        arsenic(SIX, {"where": "Kind=regulr"}, Kind="regular")
    with pytest.raises(lqs.InputError, match="No table has the heading 'Knid'"):
        arsenic(SIX, {"where": "Knid=regular"}, Kind="regular")


def test_a_sheet_of_something_else_is_named():
    with pd.ExcelWriter("lab.xlsx") as book:
        STEADY.to_excel(book, sheet_name="Results", index=False)
        STEADY.assign(**{PROTEIN: STEADY[FAT] / 9, FAT: STEADY[FAT] / 7}).to_excel(
            book, sheet_name="Precision", index=False
        )
    with asks("Precision.*--where 'sheet!=Precision'"):
        values("lab.xlsx")
    assert values("lab.xlsx", where="sheet!=Precision") == values(STEADY)


@pytest.mark.parametrize("cell", ["<4", "ND<4", "ND (<4)", "< 4 ND", "<LOD (4)"])
def test_a_cell_is_a_number_and_a_mark(cell):
    assert arsenic([5.5, cell], {"below_limit": "half"}) == [5.5, 2]


def test_unknown_marks_are_asked_about_together():
    results = [5.5, 6.5, "4 U", "3.5J", ">600"]
    with pytest.raises(
        lqs.InputError, match=r"(?s)line 4.*--mark U=below.*J=value.*'>=missing'"
    ) as refusal:
        arsenic(results)
    assert len(refusal.value.questions) == 3
    options = {"marks": {"U": "below", "J": "value", ">": "missing"}, "below_limit": "half"}
    assert arsenic(results, options) == [5.5, 6.5, 2, 3.5]


def test_a_qualifier_and_a_limit_may_have_columns_of_their_own():
    assert arsenic([5.5, 4], {"below_limit": "half"}, Letter=["", "<"]) == [5.5, 2]
    columns = {"Flag": ["", "", "U"], "Reporting Limit": 3}
    with asks("line 4: 'Flag' has marks such as 'U'"):
        arsenic([5.5, 6, None], **columns)
    options = {"roles": {"Flag": "qualifier"}, "marks": {"U": "below"}, "below_limit": "half"}
    assert arsenic([5.5, 6, None], options, **columns) == [5.5, 6, 1.5]


@pytest.mark.parametrize("flags_lead", [True, False])
def test_in_a_wide_table_a_qualifier_speaks_of_its_neighbour(flags_lead):
    columns = ["a", PROTEIN, "b", FAT] if flags_lead else [PROTEIN, "a", FAT, "b"]
    lab = pd.DataFrame({"feed": FEEDS.Ingredient, PROTEIN: [8, 46, 22], FAT: [4, 2, 1]})
    lab = lab.assign(a=["<", "", ""], b=["", "<", ""])[["feed", *columns]]
    assert values(lab, below_limit="zero") == [0, 0, 1, 4, 22, 46]


def test_several_round_negative_numbers_may_be_limits():
    with asks("--mark minus=below"):
        arsenic([*SIX, -1, -2, -5])
    assert len(arsenic([*SIX, -1.3, -2.1, -5.2])) == 9


def test_row_numbers_and_limits_are_no_rivals_of_the_results():
    results = [*SIX, 9.1, 8.3]
    assert arsenic(results, Row=range(8), Guideline=10.5) == results
    with asks("--value Final"):
        arsenic(results, Row=range(8), Final=np.multiply(results, 1.1))


def test_a_minus_that_may_mean_less_than():
    results = [14, -10, 17, -10, 12]
    with asks("--mark minus=below"):
        arsenic([*results, 10])  # a value may lie on the limit
    with asks("lines 3, 5.*--mark minus=below"):
        arsenic(results)
    assert arsenic(results, {"marks": {"minus": "below"}, "below_limit": "half"}) == [
        14,
        5,
        17,
        5,
        12,
    ]
    assert arsenic([14, -10, 3, -10, 12]) == [14, -10, 3, -10, 12]


@pytest.mark.parametrize(
    "form", ["%d.%m.%y", "%d-%b-%y", "%d/%m/%y", "%m/%d/%Y", "%Y-%m-%d 08:00 CET"]
)
def test_dates_are_found_by_their_cells(form):
    assert days(dated(form).rename(columns={"Date": "Wann"})) == days(RECORD)


def test_dates_without_a_year_turn_it_with_the_lines():
    lab = RECORD.assign(
        Date=(pd.to_datetime(RECORD.Date) - pd.Timedelta(days=140)).dt.strftime("%d-%b")
    )
    with asks("no year"):
        days(lab)
    assert np.diff(days(lab, date_order="dm")).tolist() == [14] * 11


def test_dates_that_a_spreadsheet_half_converted_are_asked_about():
    def converted(text):
        year, month, day = map(int, text.split("-"))
        return datetime.datetime(year, day, month) if day <= 12 else f"{day}/{month}/{year}"

    with asks("swapped day and month"):
        days(RECORD.assign(Date=RECORD.Date.map(converted)))


def test_of_two_columns_of_dates_the_earlier_is_that_of_sampling():
    later = (pd.to_datetime(RECORD.Date) + pd.Timedelta(days=3)).dt.strftime("%Y-%m-%d")
    lab = pd.concat([later.rename("Date out"), RECORD.rename(columns={"Date": "Date in"})], axis=1)
    assert days(lab) == days(RECORD)
    with asks("could each be the date of sampling.*--date 'Date in'"):
        days(lab.assign(**{"Date out": later.to_numpy()[::-1]}))


@pytest.mark.parametrize("year", ["2062", "2016"])
def test_an_isolated_date_is_named(year):
    lab = RECORD.copy()
    lab.loc[20, "Date"] = year + lab.Date[20][4:]
    with asks(f"line 22: the date {year}"):
        days(lab)
    assert len(days(lab, keep="dates")) == 13


@pytest.mark.parametrize("label", ["Date", "Lot"])
def test_files_that_differ_in_their_labels_are_named(label):
    with asks(f"Frame 2.*have no {label.lower()}s"):
        lab = STEADY.rename(columns={"Sample": "Lot"})
        values([lab[:36], lab[36:].drop(columns=label)])


@pytest.mark.parametrize(("label", "period"), [("Sample", 3), ("Sample", 18), ("Lot", 18)])
def test_a_number_that_comes_back_on_a_distant_date_is_another(label, period):
    lab = record(dates=24).rename(columns={"Sample": label})
    again = lab.assign(**{label: lab.index // 2 % period})
    first, second = (solve(own, method="chance", scope="batch") for own in (lab, again))
    assert (second.objective, second.warnings) == (pytest.approx(first.objective, rel=1e-4), ())


def test_a_summary_of_one_material_leaves_the_others_their_history():
    model = pd.concat([FEEDS, pd.DataFrame([["fishmeal", 9.0, 5]], columns=FEEDS.columns)])
    summary = pd.DataFrame(
        {"Feed": "fishmeal", "What": [PROTEIN, FAT], "mean": [65, 9], "sd": [2, 0.3], "n": 4}
    )
    alone, joined = solve(RECORD, method="chance"), solve([RECORD, summary], model, method="chance")
    np.testing.assert_allclose(joined.x, [*alone.x, 0], atol=1e-4)
    assert joined.estimate.matrix[0, 3] == 65
    assert joined.estimate.standard_errors[0, 3] == pytest.approx(2 / np.sqrt(4), rel=0.01)
    later = solve([RECORD, summary], model, method="chance", on="2026-09-01")
    assert later.objective > joined.objective


def test_measurements_that_are_a_multiple_of_the_models_own_contradict_it():
    rng = np.random.default_rng(0)
    contents = rng.uniform(8, 45, 8)
    measured = contents * (1 + 0.01 * rng.normal(size=(3, 1, 8)))
    with asks("one multiple"):
        lqs.read_observations(measured, lqs.Problem(np.ones(8), [9], [0.85 * contents]))
    rough = contents * (1 + 0.15 * rng.normal(size=8))
    assert lqs.read_observations(measured, lqs.Problem(np.ones(8), [9], [rough])).size == 24


def test_a_line_is_a_copy_only_if_all_of_it_repeats():
    twice = pd.concat([STEADY, STEADY[:10]], ignore_index=True)
    with pytest.warns(lqs.LqsWarning, match="lines 74–83: 10 line"):
        assert values(twice) == values(STEADY)
    with pytest.warns(lqs.LqsWarning, match="Frame 2, lines 2–11: 10 line"):
        assert values([STEADY[:40], STEADY[30:]]) == values(STEADY)
    assert len(values(twice.assign(Ash=twice.index / 7))) == 2 * len(twice)
    with pytest.warns(lqs.LqsWarning, match="Frame 2 is a copy of Frame 1"):
        assert values([STEADY, long(STEADY)]) == values(STEADY)


def test_a_header_may_change_where_exports_were_joined():
    later = STEADY[36:].assign(Ash=1.5)[["Ash", FAT, "Material", PROTEIN, "Sample", "Date"]]
    path = write("lab.csv", STEADY[:36].to_csv(index=False) + later.to_csv(index=False))
    assert values(path) == values(STEADY)


def test_a_format_comes_from_the_content():
    model = "Minimize\n a\nSubject To\n fat: 4 a >= 2\nEnd\n"
    assert lqs.solve(write("model.txt", model)).objective == 0.5
    arff = "@relation r\n@attribute feed string\n@attribute 'fat' numeric\n@data\na,1\na,?\na,3\n"
    assert lqs.solve("model.txt", write("lab.dat", arff), estimator="nominal").objective == 1
    with open("lab.csv", "wb") as file:
        np.save(file, [[[8.0]]])
    assert lqs.solve("model.txt", "lab.csv", estimator="nominal").objective == 0.25
    with pytest.raises(lqs.InputError, match="web page"):
        lqs.solve("model.txt", write("lab.xls", "<html><table></table></html>"))


def test_a_flag_that_is_given_twice_is_refused(cli):
    refused(cli("solve a.csv --requirements b.csv --requirements c.csv"), "b.csv", "c.csv")


@pytest.fixture
def routine(cli):
    """A saved reading, and the command that passes it back."""
    FEEDS.to_csv("feeds.csv", index=False)
    needs().assign(Nutrient=["Protein", "Fat", "Total"]).to_csv("needs.csv", index=False)
    lab = long(dated("%d/%m/%Y")).replace({PROTEIN: "CP", FAT: "Fat"}).assign(Unit="%", NO="ok")
    lab.to_csv("lab.csv", index=False)
    files = "feeds.csv lab.csv --requirements needs.csv"
    assert cli(f"read {files} --name CP=Protein --save reading.yaml").code == 0
    saved = Path("reading.yaml")
    refused(cli(f"solve {files} --reading reading.yaml"), "2 questions", "--role Fat=share")
    saved.write_text(saved.read_text().replace("answer: ''", "answer: 1"))
    return lab, f"solve {files} --reading reading.yaml tracking=off"


def test_a_saved_reading_guesses_nothing_again(cli, routine):
    result = cli(routine[1])
    assert (result.code, result.err) == (0, "")
    decision = lqs.solve("feeds.csv", "lab.csv", requirements="needs.csv", reading="reading.yaml")
    assert (decision.objective, f"{decision}\n") == (
        pytest.approx(solve(RECORD).objective),
        result.out,
    )
    path = Path("reading.yaml")
    path.write_text(path.read_text().replace("Date: date", "Date: unused"))
    assert "drift" in result.out
    assert "drift" not in cli(routine[1]).out
    path.write_text(path.read_text().replace("Date: unused", "Date: day"))
    refused(cli(routine[1]), "reading.yaml", "'Date' must be one of")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda lab: lab.assign(Basis="DM"), "has no column 'Basis'"),
        (lambda lab: lab.drop(columns="Sample"), "'Sample' is gone"),
        (lambda lab: lab.assign(Unit="g/kg"), "are in g/kg"),
        (lambda lab: lab.assign(Date=long(dated("%m/%d/%Y")).Date), "no date that lqs can read"),
    ],
)
def test_a_later_file_that_does_not_fit_is_an_error(cli, routine, change, words):
    change(routine[0]).to_csv("lab.csv", index=False)
    refused(cli(routine[1]), words)


def test_a_number_in_brackets_is_asked_about():
    with pytest.raises(lqs.InputError, match=r"--mark '\(\)=below'"):
        arsenic([5.5, "(4)"])
    assert arsenic([5.5, "(4)"], {"marks": {"()": "below"}, "below_limit": "half"}) == [5.5, 2]
    with pytest.raises(lqs.InputError, match="is not a number"):
        solve(STEADY, FEEDS.assign(Price=["0.2", "(0.44)", "0.27"]))


def test_an_unknown_word_may_be_called_a_limit_of_detection():
    with pytest.raises(lqs.InputError, match="--mark BLQ=below"):
        arsenic([5.5, "BLQ"])
    assert arsenic([5.5, "BLQ"], {"marks": {"BLQ": "below"}, "below_limit": "zero"}) == [5.5, 0]


def test_one_far_value_with_a_word_of_its_own_is_named():
    kinds = ["regular"] * 6 + ["spike"]
    with asks("line 8.*'Kind' is 'spike'"):
        arsenic([9.0, 9.1, 8.9, 9.2, 8.8, 9.0, 14], Kind=kinds)
    assert len(arsenic([9.0, 9.1, 8.9, 9.2, 8.8, 9.0, 10.2], Kind=[*"aaaaaab"])) == 7


def test_a_long_table_may_have_more_kinds_of_line():
    results = [*np.random.default_rng(0).normal(9, 0.5, 150), 14, 15, 14.5]
    with asks("'Kind' is 'spike'"):
        arsenic(results, Kind=[*"abcdefghij" * 15, *["spike"] * 3])


@pytest.mark.parametrize("names", [lambda ids: ids, lambda ids: ids.str[1:].astype(int)])
def test_lots_under_a_heading_that_is_not_known_are_found_by_their_values(names):
    lab = STEADY.drop(columns=["Date", "Sample"]).assign(Charge=names(STEADY.Sample))
    with asks("--role Charge=lot"):
        solve(lab)
    assert not solve(lab, roles={"Charge": "lot"}).warnings
    assert not solve(lab, roles={"Charge": "unused"}).warnings
    shuffled = lab.groupby("Material").Charge.transform(np.random.default_rng(0).permutation)
    assert not solve(lab.assign(Charge=shuffled)).warnings


def test_dates_that_are_packed_into_a_number_are_found_by_their_cells():
    assert days(dated("%Y%m%d").rename(columns={"Date": "Wann"})) == days(RECORD)


def test_serial_numbers_and_large_results_are_no_dates():
    potassium = np.random.default_rng(0).integers(31_000, 52_000, len(STEADY))
    lab = STEADY.drop(columns="Date").assign(LIMS=45_000 + STEADY.index, K=potassium)
    assert not solve(lab).warnings


@pytest.mark.parametrize(("name", "least"), [(PROTEIN, 0.175), ("Protein", 175)])
def test_a_minimum_in_another_unit_is_named(name, least):
    limits = needs().replace({PROTEIN: name, 17.5: least})
    with asks(f"limit of {re.escape(repr(name))}.*write 17.5"):
        solve(STEADY, limits=limits)
    assert not solve(STEADY, limits=limits, roles={name: "amount"}).warnings
    assert not solve(STEADY, limits=needs().replace(17.5, 2)).warnings


def test_a_copy_is_found_in_any_order_of_the_columns():
    with pytest.warns(lqs.LqsWarning, match="Frame 2, lines 2–11: 10 line"):
        assert values([STEADY[:40], STEADY[30:].iloc[:, ::-1].astype(str)]) == values(STEADY)
