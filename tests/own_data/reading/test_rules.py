"""The rules of the long table, each on a few lines whose right reading is plain."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import asks, write

import lqs

MODEL = lqs.Problem([1, 1], [9, 9], constraint_names=["fat", "ash"], variable_names=["a", "b"])
FAT = lqs.Problem([1], [9], constraint_names=["fat"], variable_names=["a"])


def read(text, problem=FAT, **options):
    return lqs.read_observations(write("lab.csv", text.replace("|", "\n")), problem, **options)


def values(text, problem=FAT, **options):
    return sorted(read(text, problem, **options).entries()[2])


def statistics(observations):
    summary = observations.summarise()
    return summary.mean.item(), summary.noise_variance, summary.counts.item()


@pytest.mark.parametrize(
    ("word", "value"), [("Mean", 4), ("SD", 2), ("SE", 1.15), ("n", 3), ("Max", 6), ("CV", 50)]
)
def test_a_line_that_summarises_the_others_is_left_out(word, value):
    with pytest.warns(lqs.LqsWarning, match="line 5: not used"):
        assert values(f"feed,what,fat|a,x,2|a,y,4|a,z,6|a,{word},{value}") == [2, 4, 6]


def test_a_line_that_only_looks_like_a_summary_counts():
    assert values("feed,land,fat|a,FR,2|a,DE,4|a,NL,6|a,SE,5") == [2, 4, 5, 6]
    with asks("not the means of other lines"):
        values("feed,what,fat|a,x,2|a,y,4|a,z,6|a,mean,5")


@pytest.mark.parametrize(
    "text",
    [
        "feed,nutrient,mean,sd,n|a,fat,5,2,4",
        "feed,nutrient,mean,se,n|a,fat,5,1,4",
        "feed,fat mean,fat sd,fat n|a,5,2,4",
        "feed,n,fat mean,sd|a,4,5,2",
        "feed,statistic,fat|a,mean,5|a,sd,2|a,n,4|a,max,8",
        "feed,fat|a,5 ± 2 (n=4)",
    ],
)
def test_a_mean_with_its_spread_and_count(text):
    assert statistics(read(text)) == pytest.approx((5, 4, 4))


def test_two_summaries_of_a_cell_are_pooled_as_their_values_would_be():
    first, second = np.array([1.0, 2, 6]), np.array([7.0, 9])
    lines = (f"a,fat,{y.mean()},{y.std(ddof=1)},{len(y)}" for y in (first, second))
    pooled = read("|".join(["feed,nutrient,mean,sd,n", *lines]))
    assert statistics(pooled) == pytest.approx((5, np.var([*first, *second], ddof=1), 5))


def test_sheets_may_be_named_by_their_statistics():
    with pd.ExcelWriter("lab.xlsx") as book:
        for name, value in {"Mean": 5, "SD": 2, "N": 4, "Max": 8}.items():
            pd.DataFrame({"feed": ["a"], "fat": value}).to_excel(book, sheet_name=name, index=False)
    assert statistics(lqs.read_observations("lab.xlsx", FAT, where="sheet!=Max")) == (5, 4, 4)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("feed,nutrient,mean,sd,n|a,fat,5,-2,4", "cannot be negative"),
        ("feed,nutrient,mean,se|a,fat,5,1", "needs its n"),
        ("feed,nutrient,mean,sd,n|a,fat,5,2,4|a,fat,6,2,", "each mean needs one n"),
        ("feed,nutrient,x,u|a,fat,5,2", "any of 'x', 'u' could hold the values"),
        ("feed,fat|a,5%|a,0.06", "line 2: percent cells stand among plain"),
        ("feed,nutrient,result,weight|a,fat,5,2", "--value weight"),
        ("feed,fat,basis|a,5,net", "neither `as fed`"),
        ("feed,fat,date|a,5,spring", "no dates to lqs"),
        ("feed,fat|a,5|a,5.1|a,4.9|a,5.2|a,0", "line 6: zeros stand"),
        ("feed,nutrient,value,note|a,fat,5,x|a,fat,6,y|a,fat,7", "line 4: this has fewer cells"),
        ("feed,fat,note|a,5,x,7", "line 2, column 4: '7' stands under no heading"),
        ("feed,note,fat|a,x,5|a,6", "line 3, column 3: this line has 2 cells"),
        ("feed,fat|a,inf", "is infinite"),
        ("feed,fat|a,NA", "holds no value"),
    ],
)
def test_what_is_refused(text, words):
    with pytest.raises(lqs.InputError, match=words):
        read(text)


@pytest.mark.parametrize(
    ("text", "words", "kept"),
    [
        ("feed,nutrient,mean,sd|a,fat,5,2|a,fat,6,1", "several means without n", [5, 6]),
        ("feed,fat|a,5|,7|a,6", "line 3: values without a name", [5, 6]),
        ("feed,fat,fat|a,5,6", "'fat' heads several columns", [5, 6]),
    ],
)
def test_what_is_used_with_a_warning(text, words, kept):
    with pytest.warns(lqs.LqsWarning, match=words):
        assert values(text) == kept


@pytest.mark.parametrize("text", ["a,0|a,0|a,0|a,0|a,5|a,5.1|a,4.9|a,5.2", "a,0|a,1|a,3|a,2|a,6"])
def test_zeros_that_are_common_or_near_the_other_values_are_measurements(text):
    assert len(values(f"feed,fat|{text}", keep="copies")) == text.count("a")


def test_a_row_of_zeros_was_not_measured():
    text = "feed,fat,ash|a,5,2.1|a,5.2,2|a,0,0|a,5.1,1.9|b,3,1"
    with asks("line 4: zeros stand"):
        values(text, MODEL)
    assert min(values(text, MODEL, drop="zeros")) == 1
    assert values(text, MODEL, keep="zeros")[:3] == [0, 0, 1]


@pytest.mark.parametrize(("percent", "meant"), [("points", [5, 12.5]), ("fraction", [0.05, 0.125])])
def test_percents_as_text_and_as_cells_are_made_alike(percent, meant):
    book = openpyxl.Workbook()
    for row in ["feed", "fat"], ["a", "5%"], ["a", 0.125]:
        book.active.append(row)
    book.active["B3"].number_format = "0.0%"
    book.save("lab.xlsx")
    assert sorted(lqs.read_observations("lab.xlsx", FAT, percent=percent).entries()[2]) == meant


@pytest.mark.parametrize(
    ("cells", "meant"), [("ND|a,<2|a,<4", [1, 1, 2]), ("ND|a,3|a,8", [1.5, 3, 8])]
)
def test_a_limit_that_is_not_stated_is_the_least_that_is_shown(cells, meant):
    with pytest.warns(lqs.LqsWarning, match="line 2: 'ND' states no limit"):
        assert values(f"feed,fat|a,{cells}", below_limit="half") == meant


def test_replicates_side_by_side_are_of_their_lines_sample():
    observations = read("feed,nutrient,rep1,rep2|a,fat,1,2|a,fat,5,6")
    samples = dict(zip(observations.entries()[2], observations.tag("sample"), strict=True))
    assert samples[1] == samples[2] != samples[5] == samples[6]


def test_a_date_of_analysis_is_a_run():
    text = "feed,fat,Analysis date,Sampled|a,1,2026-03-09,2026-03-02|a,2,2026-03-09,2026-03-04"
    observations = read(text)
    assert (np.ptp(observations.tag("date")), np.ptp(observations.tag("run"))) == (2, 0)


def test_the_account_of_a_reading():
    text = "Report|feed,fat,ash,note|a,5,NA,|a,<2,3,|c,1,1,|b,4,2,void|b,6,1,"
    lab = write("lab.csv", text.replace("|", "\n"))
    with pytest.warns(lqs.LqsWarning, match="2 measurement.* no variable 'c'"):
        (table,) = lqs.read(MODEL, lab, below_limit="zero", where="note!=void").tables
    assert [column.role for column in table.columns] == ["variable", "value", "value", "unused"]
    assert {(part.role, part.why.name): part.lines.tolist() for part in table.rows} == {
        ("title", "ABOVE_HEADER"): [1],
        ("header", "UNSAID"): [2],
        ("used", "UNSAID"): [3, 4, 7],
        ("skipped", "NO_SUCH_VARIABLE"): [5],
        ("skipped", "FILTERED"): [6],
    }
    assert table.counts == {
        "values": 5,
        "blank or missing": 1,
        "taken as codes": 0,
        "below a limit": 1,
    }


def test_without_a_model_names_that_differ_in_case_are_one():
    with pytest.warns(lqs.LqsWarning, match="Read 'FAT' as 'fat'"):
        assert read("constraint,variable,value|fat,a,1|FAT,a,3", None).shape == (2, 1, 1)


def test_replicates_may_be_lettered():
    assert values("feed,nutrient,P,Q|a,fat,5,4") == [4, 5]


def test_a_misspelt_heading_is_known_beside_its_unit():
    problem = lqs.Problem([1], [9, 9], constraint_names=["fat", "protein"], variable_names=["a"])
    with pytest.raises(lqs.InputError, match=r"--name 'Protien \(mg/kg\)=protein'"):
        read("feed,fat,Protien (mg/kg)|a,5,7|a,6,8", problem)


def test_a_qualified_unit_is_asked_about_until_it_is_confirmed():
    text = "feed,fat (% adb)|a,5|a,6"
    with asks("% adb"):
        read(text)
    assert values(text, keep="units") == [5, 6]
    assert values("feed,fat (ppm)|a,5|a,6") == [5, 6]


@pytest.mark.parametrize("text", ["row: feed", "- format_version"])
def test_other_yaml_is_no_saved_reading(text):
    with pytest.raises(lqs.InputError, match="is no saved reading"):
        read("feed,fat|a,5|a,6", reading=write("other.yaml", text))


def test_a_second_basis_of_the_same_samples_is_asked_about():
    text = "feed,sample,basis,fat|a,1,as fed,5|a,1,dry,5.6|a,2,as fed,6|a,2,dry,6.7"
    with asks("'basis' gives the same samples both as fed and"):
        values(text)


def test_materials_in_different_units_are_asked_about():
    problem = lqs.Problem([1, 1], [9], constraint_names=["fat"], variable_names=["a", "b"])
    with asks("--unit fat=% .*--unit fat=g/kg"):
        read("feed,nutrient,value,unit|a,fat,5,%|a,fat,6,%|b,fat,7,g/kg|b,fat,8,g/kg", problem)


def test_an_sd_beside_plain_values_makes_them_means_and_says_so():
    with pytest.warns(lqs.LqsWarning, match="'sd' is taken as the SD of the values beside it"):
        assert statistics(read("feed,nutrient,value,sd,n|a,fat,5,2,4")) == (5, 4, 4)


def test_a_value_below_an_unknown_limit_is_refused():
    with pytest.raises(lqs.InputError, match="nothing shows this value's limit"):
        read("feed,fat|a,ND|a,ND", below_limit="half")
