"""Doubts come as questions, all at once, and each answer that they offer settles its own."""

import json
import re
import shlex
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from helpers import DATA, ROOT, asks, needs_data, write
from openpyxl.styles import Font
from records import FAT, FEEDS, PROTEIN, needs, record, solve, values

import lqs

LAB = record(dates=6, drift=0)
COMMAND = "feeds.csv lab.csv --requirements needs.csv"


@pytest.fixture
def doubtful():
    """Files with four doubts."""
    FEEDS.assign(Quota=[70, 30, 10]).to_csv("feeds.csv", index=False)
    needs().to_csv("needs.csv", index=False)
    lab = LAB.astype({FAT: object}).assign(Type=["regular"] * (len(LAB) - 2) + ["spike"] * 2)
    lab.loc[0, FAT], lab.loc[3, "Material"] = "<2", lab.Material[3] + "a"
    lab.to_csv("lab.csv", index=False)
    return lqs.read("feeds.csv", "lab.csv", requirements="needs.csv").questions


def test_all_questions_come_in_one_refusal(cli, doubtful):
    assert len(doubtful) == 4
    result = cli(f"solve {COMMAND} tracking=off --out results")
    assert (result.code, result.out, Path("results").exists()) == (2, "", False)
    assert all(str(question) in result.err for question in doubtful)
    with asks("Quota") as refusal:
        lqs.solve("feeds.csv", "lab.csv", requirements="needs.csv")
    assert refusal.value.questions == doubtful


@pytest.mark.filterwarnings("ignore::lqs.LqsWarning")
@pytest.mark.opt_in
def test_each_answer_settles_its_own_question_alone(cli, doubtful):
    for question in doubtful:
        for answer in question.answers:
            result = cli("read", *COMMAND.split(), *shlex.split(answer.flag), "--json")
            left = lqs.read("feeds.csv", "lab.csv", requirements="needs.csv", **answer.settings)
            assert [q["doubt"] for q in json.loads(result.out)["questions"]] == [
                q.doubt for q in left.questions
            ]
            assert len(left.questions) == 3, answer


def test_a_saved_reading_asks_until_it_is_answered(cli, doubtful):
    shown = cli(f"read {COMMAND} --save reading.yaml")
    assert (shown.code, "4 questions need an answer" in shown.out) == (0, True)
    solving, saved = (
        f"solve {COMMAND} --reading reading.yaml tracking=off --json",
        Path("reading.yaml"),
    )
    assert "4 questions" in cli(solving).err
    saved.write_text(saved.read_text().replace("answer: ''", "answer: 1", 3))
    assert "One question" in cli(solving).err
    saved.write_text(saved.read_text().replace("answer: ''", "answer: 7"))
    assert "must be one of 1, 2" in cli(solving).err
    saved.write_text(saved.read_text().replace("answer: 7", "answer: 1"))
    flags = " ".join(question.answers[0].flag for question in doubtful)
    by_flags = cli("solve", *COMMAND.split(), *shlex.split(flags), "tracking=off", "--json")
    assert json.loads(cli(solving).out)["x"] == json.loads(by_flags.out)["x"]


def test_a_fault_comes_with_the_questions_before_it(doubtful):
    Path("lab.csv").write_text(Path("lab.csv").read_text().replace("<2", "#REF!"))
    with pytest.raises(lqs.InputError, match=r"(?s)#REF!.*needs an answer.*Quota"):
        lqs.solve("feeds.csv", "lab.csv", requirements="needs.csv")


def without(name, material):
    return LAB.assign(**{name: LAB[name].mask(LAB.Material == material)})


def test_a_blank_is_asked_about_only_under_a_maximum_in_a_material_that_is_used():
    used = FEEDS.Ingredient[0]
    with asks(f"'{used}'.*--keep blanks"):
        solve(without(FAT, used))
    assert solve(without(FAT, used), keep="blanks").x[0] > 0
    assert solve(without(PROTEIN, FEEDS.Ingredient[2])).status == "optimal"
    dear = FEEDS.assign(Price=FEEDS.Price * [1, 1, 100])
    assert solve(without(FAT, FEEDS.Ingredient[2]), dear, needs().replace(3.0, 9.0)).x[2] == 0


def test_a_table_that_writes_its_zeros_as_blanks_is_not_asked():
    limits = pd.DataFrame(
        [("Ca (%)", 1, 2), ("Fibre (%)", None, 6), ("Total", 9, 9)], columns=["N", "Min", "Max"]
    )
    text = "Feed,Price,Ca (%),Fibre (%)\noats,2,0.1,5\nlime,1,38,\nsalt,3,,{}\n"
    assert lqs.solve(write("m.csv", text.format("")), requirements=limits).x[1] > 0
    with asks("'lime'"):
        lqs.solve(write("m.csv", text.format("0")), requirements=limits)


@pytest.mark.parametrize("what", ["struck", "hidden"])
def test_what_a_workbook_sets_apart_is_dropped_or_kept_as_the_user_says(what):
    LAB.to_excel("lab.xlsx", index=False)
    book = openpyxl.load_workbook("lab.xlsx")
    book.active.row_dimensions[2].hidden = what == "hidden"
    for cell in book.active[2]:
        cell.font = Font(strike=what == "struck")
    book.save("lab.xlsx")
    with asks(f"line 2.*--drop {what}"):
        values("lab.xlsx")
    assert (values("lab.xlsx", drop=what), values("lab.xlsx", keep=what)) == (
        values(LAB[1:]),
        values(LAB),
    )


def test_a_result_that_a_log_holds_from_day_to_day_counts_once():
    weekly = record(dates=8, drift=0).drop_duplicates("Sample").drop(columns="Sample")
    days = (
        weekly.assign(Date=pd.to_datetime(weekly.Date) + pd.Timedelta(days=k)) for k in range(5)
    )
    with asks("--drop copies"):
        values(daily := pd.concat(days))
    assert values(daily, drop="copies") == values(weekly)


def test_a_name_that_is_written_once_holds_for_its_block():
    lab = LAB.sort_values("Material", kind="stable")
    once = lab.assign(Material=lab.Material.mask(lab.Material.duplicated()))
    assert solve(once).objective == solve(LAB).objective


def test_headings_may_name_both_the_material_and_the_content():
    lab = LAB.drop_duplicates("Sample").drop(columns="Sample")
    wide = lab.pivot(index="Date", columns="Material")
    wide.columns = [f"{material} {content}" for content, material in wide.columns]
    assert solve(wide.reset_index()).objective == pytest.approx(solve(lab).objective)


def test_leaving_out_a_column_of_the_lab_keeps_the_models_own():
    model, lab = FEEDS.assign(Stock=[60, 99, 99]), LAB.assign(Stock=LAB.index)
    with asks("measurements:Stock=unused"):
        solve(lab, model, roles={"Stock": "unused"})
    assert solve(lab, model, roles={"measurements:Stock": "unused"}).problem.upper[0] == 60


@needs_data
@pytest.mark.filterwarnings("ignore::lqs.LqsWarning")
@pytest.mark.parametrize(
    "files",
    [
        ("diet/problem.csv", "diet/assays.csv"),
        ("diet/problem.csv", "diet/assays_uneven.csv"),
        ("maize/problem.csv", "maize/trials.csv"),
        *(
            (None, f"corpus/{name}.csv")
            for name in ("crude", "diet", "glass", "oats", "tsp", "usyield")
        ),
    ],
)
def test_the_public_data_draw_no_question(files):
    model, table = files
    problem = model and lqs.read_problem(DATA / model)
    assert lqs.read_observations(DATA / table, problem).size


@pytest.mark.parametrize(
    "files",
    [
        ("feed.csv", "lab.csv", None),
        ("feed.csv", "assays.csv", None),
        ("mill/ingredients.csv", "mill/record.csv", "mill/needs.csv"),
        ("mill/ingredients.csv", "mill/record.csv", "mill/feeds.csv"),
    ],
)
def test_the_examples_draw_no_question(files):
    model, lab, limits = (name and ROOT / "examples" / name for name in files)
    assert not lqs.read(model, lab, requirements=limits).questions


def test_a_question_in_json_has_these_keys(doubtful):
    shown = doubtful[0].as_record()
    assert [*shown] == ["place", "doubt", "answers", "remedy"]
    assert [*shown["answers"][0]] == ["flag", "meaning"]


def test_a_saved_reading_has_the_keys_of_its_format(cli, doubtful):
    assert cli(f"read {COMMAND} --save reading.yaml").code == 0
    assert re.search(r"^ *columns:", Path("reading.yaml").read_text(), re.MULTILINE)


def test_one_blank_in_a_book_is_asked_about_however_many_contents_are_unmeasured():
    more = pd.DataFrame({"Ingredient": ["oats", "rye", "bran"], "Price": 0.01})
    feeds = pd.concat([FEEDS, more]).assign(**{FAT: [3.9, 1.8, 1.2, 4, 2, None]})
    with asks("'Fat.*neither stated nor measured for 'bran'"):
        lqs.solve(feeds, LAB.drop(columns=FAT), requirements=needs())


def test_sheets_that_differ_may_all_be_kept():
    other = LAB.assign(**{FAT: 3 * LAB[FAT], PROTEIN: LAB[PROTEIN] + 0.2})
    for name, lab in ("a.csv", LAB), ("b.csv", other[:18]):
        lab.to_csv(name, index=False)
    with asks("differ from those in.*--keep sheets"):
        values(["a.csv", "b.csv"])
    assert len(values(["a.csv", "b.csv"], keep="sheets")) == 2 * (len(LAB) + 18)


def test_names_on_two_lines_in_three_still_head_blocks():
    lab = pd.DataFrame({"constraint": "fat", "variable": ["oats", "", "soy"], "value": [4, 5, 2]})
    assert lqs.read_observations(lab).summarise().mean.tolist() == [[4.5, 2]]
