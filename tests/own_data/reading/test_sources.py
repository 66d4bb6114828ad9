"""Several sources in one long table, and columns that share a heading."""

import numpy as np
import pandas as pd
import pytest
from helpers import asks, write
from records import FAT, FEEDS, PROTEIN, long, needs, record, values

import lqs
from lqs.own_data.reading.inputs import read_table
from lqs.own_data.reading.options import Options

STEADY = record(drift=0)
UNLABELLED = STEADY.drop(columns=["Date", "Sample"])


def table(name, headings, *lines):
    return write(name, "\n".join([f"constraint,variable,{headings}", *(f"fat,{x}" for x in lines)]))


def summary(sources, **options):
    found = lqs.read_observations(sources, **options)
    counts = np.broadcast_to(found.summarise().counts, found.cells.layout)
    pairs = zip(counts.ravel(), found.summarise().mean.ravel().round(6), strict=True)
    return dict(zip(found.variable_names, pairs, strict=True))


@pytest.mark.parametrize("step", [1, -1])
def test_a_heading_has_its_own_role_in_each_file(step):
    singles = table("a.csv", "Type,value", "oats,grab,4", "oats,grab,6")
    means = table("b.csv", "Type,value", "soy,mean,2", "soy,sd,0.2", "soy,n,5")
    assert summary([singles, means][::step]) == {"oats": (2, 5), "soy": (5, 2)}
    assert summary([singles, means][::step], where="Type!=x*") == {"oats": (2, 5), "soy": (5, 2)}


def test_of_two_columns_with_one_heading_both_are_seen():
    lines = ["oats,a,12,x", "oats,b,13,x", "oats,c,11,x", "oats,Mean,12,x", "oats,SD,1,x"]
    lab = table("a.csv", "Note,value,Note", *lines)
    with pytest.warns(lqs.LqsWarning, match="lines 5–6: not used"):
        assert summary(lab) == {"oats": (3, 12)}
    with pytest.raises(lqs.InputError, match="'Note' heads several columns"):
        lqs.read_observations(lab, where="Note!=a")


def test_headings_of_values_that_differ_only_in_case_are_named():
    with pytest.warns(lqs.LqsWarning, match="heads several columns"):
        values(STEADY.assign(**{FAT.lower(): STEADY[FAT] + 0.01}))


def test_one_coincidence_does_not_make_an_analyst_a_statistic():
    lines = ["oats,Ann,12.1", "oats,Ann,12.5", "oats,Max,12.3", "soy,Max,3.2", "soy,Max,3.4"]
    assert summary(table("a.csv", "By,value", *lines)) == {"oats": (3, 12.3), "soy": (2, 3.3)}


def test_a_mean_of_one_value_needs_no_sd():
    lab = table("a.csv", "mean,sd,n", "oats,8,,1", "oats,4,0.5,3", "soy,2,0,1", "soy,3,0.1,4")
    assert summary(lab) == {"oats": (4, 5), "soy": (5, 2.8)}
    assert lqs.read_observations(lab).summarise().row_squares == pytest.approx([12.5 + 0.83])


def test_a_word_beside_means_is_no_flag_of_a_blank_line():
    lab = table("a.csv", "mean,sd,n,Lab", "oats,4,0.5,3,North", "soy,2,,1,East", "oats,,,,North")
    assert summary(lab) == {"oats": (3, 4), "soy": (1, 2)}


def test_a_limit_of_detection_beside_an_array():
    lab = table("a.csv", "value", "oats,<5")
    model = lqs.Problem([1], [1], constraint_names=["fat"], variable_names=["oats"])
    sources = [lab, np.array([[[2.0]], [[3.0]]])]
    assert summary(sources, problem=model, below_limit="half") == {"oats": (3, 2.5)}


def test_files_may_number_their_lots_alike():
    rng, names = np.random.default_rng(0), np.repeat([f"K{k}" for k in range(30)], 3)
    first = np.repeat(rng.normal(0, 1, 30), 3)
    labs = [
        pd.DataFrame({"constraint": "fat", "variable": "oats", "Partie": names}).assign(
            value=12 + levels + rng.normal(0, 0.1, len(names))
        )
        for levels in (first, -first)
    ]
    with asks("values that agree in 'Partie'"):
        lqs.read_observations(labs)


def test_what_the_files_settle_is_kept_only_if_they_agree():
    def dated(name, *dates):
        return table(name, "date,value", *(f"oats,{d},{name[0]}.{k}" for k, d in enumerate(dates)))

    labs = [dated("4.csv", "20/01/2026", "21/01/2026"), dated("5.csv", "22/01/2026", "23/01/2026")]
    assert read_table(labs, Options(keep=("sheets",))).reading.inferred["date_order"] == "dmy"
    labs.append(dated("6.csv", "01/24/2026", "01/25/2026"))
    assert "date_order" not in read_table(labs, Options(keep=("sheets",))).reading.inferred


def restatements():
    results = long(UNLABELLED).groupby(["Material", "Analyte"]).Result
    yield results.agg(Mean="mean", SD="std", n="count").round(3).reset_index()
    yield UNLABELLED.round(3).assign(Approved="yes")


@pytest.mark.parametrize("again", [*restatements()], ids=["summary", "rounded"])
def test_a_source_that_restates_the_others_is_named(again):
    problem = lqs.read_problem(FEEDS, requirements=needs())
    with asks("very means of the others.*'sheet!=Frame 2'"):
        lqs.read_observations([UNLABELLED, again], problem)
    assert values([UNLABELLED, again], where="sheet!=Frame 2") == values(UNLABELLED)
    assert lqs.read_observations([UNLABELLED, again], problem, keep="copies").size == 288


def test_coarse_values_may_have_the_same_means_by_chance():
    labs = [
        table(f"{k}.csv", "value", *(f"oats,{y}" for y in ys))
        for k, ys in enumerate(["3454", "435"])
    ]
    assert summary(labs) == {"oats": (7, 4)}


@pytest.mark.parametrize("units", ["g/kg,g/kg", "% DM,% DM"])
def test_joined_exports_with_other_units_are_refused(units):
    def export(lab, units):
        return f"Material,Protein,Fat\n,{units}\n" + lab.to_csv(index=False, header=False)

    first, rest = export(UNLABELLED[:6], "%,%"), UNLABELLED[6:]
    assert values(write("a.csv", first + export(rest, "pct,%"))) == values(UNLABELLED)
    with pytest.raises(lqs.InputError, match=r"line 10, column 2: 'Protein' is in .* from here on"):
        values(write("a.csv", first + export(rest, units)))


def test_a_sheet_of_notes_is_no_news_unless_it_has_numbers():
    def book(*notes):
        with pd.ExcelWriter("lab.xlsx") as writer:
            STEADY.to_excel(writer, sheet_name="Results", index=False)
            pd.DataFrame({"Notes": notes}).to_excel(writer, sheet_name="Notes", index=False)
        return "lab.xlsx"

    assert values(book("As sampled by the client")) == values(STEADY)
    with pytest.warns(lqs.LqsWarning, match="'Notes' is not laid out"):
        values(book(PROTEIN, 8.5))
    assert values("lab.xlsx", keep="sheets") == values(STEADY)


def test_a_record_without_its_materials_is_told_which_names_are_wanted():
    with pytest.raises(
        lqs.InputError, match=r"both kinds of name, such as 'Protein.*' and 'maize'"
    ):
        values(STEADY.drop(columns="Material"))


def test_an_sd_stays_with_the_mean_on_its_line():
    with pytest.raises(lqs.InputError, match="each mean needs one sd"):
        summary(table("a.csv", "mean,sd,n", "oats,8,0,1", "oats,8.2,,30"))


def test_each_files_summary_lines_are_judged_by_its_own_values():
    lines = ["oats,IA,4", "oats,MN,6", "oats,Mean,5", "soy,IA,2", "soy,Mean,2"]
    labs = [
        table("a.csv", "Origin,value", *lines),
        table("b.csv", "Origin,value", "oats,SD,4.4", "oats,NE,5.6"),
    ]
    with pytest.warns(lqs.LqsWarning, match="a.csv, lines 4, 6: not used"):
        assert summary(labs) == {"oats": (4, 5), "soy": (1, 2)}


def workbook(name, **sheets):
    with pd.ExcelWriter(name) as writer:
        for title, results in sheets.items():
            lab = pd.DataFrame({"constraint": "fat", "variable": "oats", "value": results})
            lab.to_excel(writer, sheet_name=title, index=False)
    return name


def test_a_sheet_in_which_nothing_was_detected_counts():
    lab = workbook("a.xlsx", Jan=[0.4, 0.6], Feb=["ND", "ND"])
    assert summary(lab, below_limit="zero") == {"oats": (4, 0.25)}


def test_a_workbook_is_left_out_by_its_name():
    labs = [workbook("a.xlsx", Sheet1=[4.1, 4.3, 3.8, 3.8]), workbook("b.xlsx", Sheet1=[41, 43])]
    with asks("--where 'file!=b'"):
        summary(labs)
    for name in ("b", "b.xlsx"):
        assert summary(labs, where=f"file!={name}") == {"oats": (4, 4)}


def test_a_joined_export_may_begin_with_a_line_that_has_no_result():
    header = "constraint,variable,value,unit,note\n"
    lab = write("a.csv", f"{header}fat,oats,4,%,\n{header}fat,oats,,%,DM\nfat,oats,6,%,\n")
    assert summary(lab, roles={"note": "unused"}) == {"oats": (2, 5)}


def test_a_saved_reading_keeps_a_role_that_one_file_has_no_use_for(cli):
    model = write("m.csv", "constraint,oats,sense,rhs\nminimize,1,,\nfat,,>=,8\n")
    labs = [
        write(f"{k}.csv", f"feed,Sample,Basis,fat\noats,a,{basis},{y}\noats,b,{basis},{y + 1}\n")
        for k, (basis, y) in enumerate([("as fed", 8), ("dry", 10)])
    ]
    cli("read", model, *labs, "--basis", "as-fed", "--save", "r.yaml")
    assert summary(labs, problem=lqs.read_problem(model), reading="r.yaml") == {"oats": (2, 8.5)}


def test_with_a_sample_a_column_the_line_of_dates_is_said_to_be_unread():
    across = write("a.csv", STEADY[:12].T.to_csv(header=False))
    with pytest.warns(lqs.LqsWarning, match="A line of dates or lots is not read"):
        assert values(across) == values(STEADY[:12])


def test_a_date_that_heads_a_block_holds_for_its_lines():
    in_blocks = STEADY.assign(Date=STEADY.Date.mask(STEADY.Date.duplicated(), ""))
    problem = lqs.read_problem(FEEDS, requirements=needs())
    full, found = (lqs.read_observations(lab, problem) for lab in (STEADY, in_blocks))
    assert found.tag("date").tolist() == full.tag("date").tolist()


def test_a_rare_name_two_letters_from_a_measured_one_is_asked_about():
    feeds, lab = FEEDS.replace("maize", "cornflour"), STEADY.replace("maize", "cornflour")
    lab.loc[0, "Material"] = "kornflower"
    with asks("may be a slip for 'cornflour'"):
        lqs.solve(feeds, lab.replace("kornflower", "kornflowr"), requirements=needs())


def test_two_results_of_each_sample_that_differ_in_one_analyte_are_asked_about():
    """The lots scatter too widely for the difference to show, unless each is paired."""
    lab = STEADY.assign(Type=["as is", "other"] * (len(STEADY) // 2))
    lab[[PROTEIN, FAT]] *= (
        np.random.default_rng(0).lognormal(0, 0.2, (len(lab) // 2, 2)).repeat(2, 0)
    )
    lab.loc[lab.Type == "other", FAT] *= 1.15
    with asks(r"Type.*Fat"):
        lqs.solve(FEEDS, lab, requirements=needs())
