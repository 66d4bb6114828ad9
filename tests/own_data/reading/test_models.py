"""Each part of a model's file, against the numbers that its format defines."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import asks, write
from numpy import inf
from scipy import sparse

import lqs
from lqs.own_data import components


def rows_of(problem):
    sides = zip(problem.row_lower, problem.row_upper, strict=True)
    return dict(zip(problem.labels[0], sides, strict=True))


def bounds_of(problem):
    return [*zip(problem.lower, problem.upper, problem.integer, strict=True)]


def matrix_of(problem):
    return sparse.csr_array(problem.A).toarray().tolist()


def mps(rows=" L r\n", columns=" x r 1\n", rest=""):
    text = f"NAME m\nROWS\n N cost\n{rows}COLUMNS\n x cost 2\n{columns}{rest}ENDATA\n"
    return lqs.read_problem(write("m.mps", text))


@pytest.mark.parametrize(
    ("kind", "width", "sides"),
    [
        ("L", 3, (7, 10)),
        ("L", -3, (7, 10)),
        ("G", 3, (10, 13)),
        ("E", 3, (10, 13)),
        ("E", -3, (7, 10)),
    ],
)
def test_an_mps_range(kind, width, sides):
    problem = mps(f" {kind} r\n", rest=f"RHS\n b r 1d1 cost 4\nRANGES\n s r {width}\n")
    assert (rows_of(problem), problem.offset) == ({"r": sides}, -4)


@pytest.mark.parametrize(
    ("lines", "bounds"),
    [
        ("UP b x 4", (0, 4, False)),
        ("UP x 1e30", (0, inf, False)),
        ("LO b x -2", (-2, inf, False)),
        ("FX b x 3", (3, 3, False)),
        ("FR b x", (-inf, inf, False)),
        ("MI x\n UP x 5", (-inf, 5, False)),
        ("UP x 5\n PL b x", (0, inf, False)),
        ("BV b x", (0, 1, True)),
        ("BV b x 1", (0, 1, True)),
        ("LI b x 2", (2, inf, True)),
        ("UI b x 9", (0, 9, True)),
    ],
)
def test_an_mps_bound(lines, bounds):
    assert bounds_of(mps(rest=f"BOUNDS\n {lines}\n")) == [bounds]


def test_a_negative_upper_bound_frees_the_lower_one():
    with pytest.warns(lqs.LqsWarning, match="'x' has a negative upper bound"):
        assert bounds_of(mps(rest="BOUNDS\n UP b x -1\n")) == [(-inf, -1, False)]


def test_marked_integers_are_binary_unless_they_have_a_bound():
    marked = " M 'MARKER' 'INTORG'\n y r 1\n z r 1 $ a comment\n M 'MARKER' 'INTEND'\n w r 1\n"
    problem = mps(columns=marked, rest="BOUNDS\n LO b z 1\n")
    assert bounds_of(problem) == [(0, inf, False), (0, 1, True), (1, inf, True), (0, inf, False)]


def test_the_objective_may_be_named_and_cuts_are_left_out():
    text = "NAME\nOBJSENSE MAX\nOBJNAME\n gain\nROWS\n N cost\n N gain\nLAZYCONS\n G lazy\n"
    text += "USERCUTS\n L cut\nCOLUMNS\n x cost 2 gain 5\n x lazy 3 cut 1\nENDATA\n"
    problem = lqs.read_problem(write("m.mps", text))
    assert (problem.c.tolist(), problem.maximize, rows_of(problem)) == (
        [5],
        True,
        {"lazy": (0, inf)},
    )


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"rows": " L r\n G r\n"}, "line 5: 'r' is a duplicate"),
        ({"rows": " X r\n"}, "line 4: a row needs its kind"),
        ({"columns": " x r 1\n x r 2\n"}, "line 8: 'x' has a duplicate entry"),
        ({"columns": " x q 1\n"}, "line 7, column 4: there is no row 'q'"),
        ({"columns": " x r 1,5\n"}, "line 7, column 6: '1,5' is not a number"),
        ({"columns": " x r\n"}, "followed by its number"),
        ({"rest": "RHS\n b r 1\n b r 2\n"}, "duplicate entry in RHS"),
        ({"rest": "BOUNDS\n SC b x 4\n"}, "semi-continuous"),
        ({"rest": "BOUNDS\n XX b x 4\n"}, "a bound needs its kind"),
        ({"rest": "GENCONS\n MAX g\n"}, "general constraints"),
        ({"rest": "OBJSENSE\n UP\n"}, "MAX or MIN"),
        ({"rest": "OBJNAME r\n"}, "no N row"),
    ],
)
def test_a_faulty_mps_file(parts, words):
    with pytest.raises(lqs.InputError, match=words):
        mps(**parts)


def test_every_part_of_an_lp_file():
    text = """
        \\* a comment *\\
        Maximize
         gain: 2 x - -3 y + 4 - z + x
        Subject To
         -1 <= x - 0.5 y <= 5
         2nd: x + y + z =< 1e1 \\ a comment
         same: 3 = y
        Lazy Constraints
         low: x + w >= -inf
        Bounds
         -inf <= x <= 8
         y free
         2 >= z
         w = 0
        Generals
         y
        Binaries
         z w
        End
    """
    problem = lqs.read_problem(write("m.lp", text))
    assert (problem.c.tolist(), problem.offset, problem.maximize) == ([3, 3, -1, 0], 4, True)
    assert rows_of(problem) == {
        "R0": (-1, 5),
        "2nd": (-inf, 10),
        "same": (3, 3),
        "low": (-inf, inf),
    }
    assert matrix_of(problem) == [[1, -0.5, 0, 0], [1, 1, 1, 0], [0, 1, 0, 0], [1, 0, 0, 1]]
    assert bounds_of(problem) == [(-inf, 8, False), (-inf, inf, True), (0, 1, True), (0, 0, True)]


@pytest.mark.parametrize(
    ("rest", "words"),
    [
        (" a: x >= 1\n a: 2 x >= 1\nEnd", "'a#2'"),
        (" a: x >= 1\nBounds\n y <= 3\nEnd", "'y' is in neither"),
        (" a: x >= 1\nBounds\n x <= 3\n x free\nEnd", "line 7: 'x' has a bound"),
    ],
)
def test_a_doubtful_lp_file(rest, words):
    with pytest.warns(lqs.LqsWarning, match=words):
        lqs.read_problem(write("m.lp", f"Minimize\n x\nSubject To\n{rest}\n"))


@pytest.mark.parametrize(
    ("row", "words"),
    [("x + 2 >= 1", "a constant"), ("x >= 1 + x", "one number"), ("x + 2,5 y >= 1", "a comma")],
)
def test_a_faulty_row_of_an_lp_file(row, words):
    with pytest.raises(lqs.InputError, match=f"line 4: .*{words}"):
        lqs.read_problem(write("m.lp", f"Minimize\n x\nSubject To\n a: {row}\nEnd\n"))


def test_a_table_with_columns_of_limits():
    text = """
        constraint,a,b,min,max,source
        maximize,3,2,,,
        # a remark,,,,,
        fat,1,4,2,9,book
        mass,1,1,20,20,
        min,1,,,,
        Max (%),,40,,,
        stock,15,,,,
        integer,no,yes,,,
    """
    problem = lqs.read_problem(write("m.csv", text), roles={"fat": "amount"})
    assert (problem.c.tolist(), problem.maximize) == ([3, 2], True)
    assert (rows_of(problem), matrix_of(problem)) == (
        {"fat": (2, 9), "mass": (20, 20)},
        [[1, 4], [1, 1]],
    )
    assert bounds_of(problem) == [(1, 15, False), (0, 8, True)]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("ash,1,2,n/a,9", "line 4: 'n/a' counts as no limit"),
        ("ash,1,2,,", "line 4: 'ash' has no limit"),
        (",1,2,,", "line 4: a row without a name"),
    ],
)
def test_a_doubtful_line_of_a_table(line, words):
    text = f"constraint,a,b,min,max\nminimize,3,2,,\nfat,1,4,2,9\n{line}\n"
    with pytest.warns(lqs.LqsWarning, match=words):
        lqs.read_problem(write("m.csv", text))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("ash,#N/A,2,1,9", "line 4, column 2: #N/A"),
        ("ash,1,2,#N/A,9", "line 4, column 4: #N/A"),
        ("ash,1 ± 0.1,2,1,9", "line 4, column 2: a value with ±"),
        ("quota,1,2,,", "--role quota=max"),
    ],
)
def test_a_line_that_could_change_the_result_is_refused(line, words):
    text = f"constraint,a,b,min,max\nminimize,3,2,,\nfat,1,4,2,9\n{line}\n"
    with pytest.raises(lqs.InputError, match=words):
        lqs.read_problem(write("m.csv", text))


FEEDS = pd.DataFrame({"Ingredient": ["a", "b"], "Price": [2, 3], "Fat (%)": [2.0, 8.0]})


def blend(feeds=FEEDS, total=(50, 50), limit="Fat (%)", **options):
    needs = pd.DataFrame([[limit, 4, 6], ["total", *total]], columns=["Nutrient", "Min", "Max"])
    return lqs.read_problem(feeds, requirements=needs, **options)


def test_shares_of_a_fixed_total_are_amounts():
    limits = {"Min (%)": [10, None], "Max (%)": [None, 80], "Max (kg)": [30, 45], "In stock": "yes"}
    problem = blend(FEEDS.assign(**limits))
    assert rows_of(problem) == {"Fat (%)": (200, 300), "total": (50, 50)}
    assert bounds_of(problem) == [(5, 30, False), (0, 40, False)]
    assert problem.units.shares == {"Fat (%)": 50}
    assert blend(FEEDS.assign(Available=["no", "yes"])).upper.tolist() == [0, inf]


def test_shares_of_a_free_total_are_ratios_and_rows():
    problem = blend(FEEDS.assign(**{"Min (%)": [10, None], "Max (%)": [None, 80]}), (10, 50))
    assert rows_of(problem) == {
        "Fat (%)": (-inf, inf),
        "total": (10, 50),
        "Fat (%)/total": (4, 6),
        "a at least 10%": (0, inf),
        "b at most 80%": (-inf, 0),
    }
    np.testing.assert_allclose(matrix_of(problem)[3:], [[0.9, -0.1], [-0.8, 0.2]])
    assert problem.units.limits["Fat (%)/total"].text == "%"


def test_a_share_of_the_dry_matter_holds_in_the_dry_matter():
    """4% of 0.5·a + 0.8·b is 2·a + 8·b where b = 0; 6% needs 3·a + 4.8·b, so b = a/3.2."""
    feeds = FEEDS.rename(columns={"Fat (%)": "Fat (% as fed)"}).assign(**{"DM (%)": [50, 80]})
    problem = blend(feeds.assign(Price=[3, 2]), limit="Fat (% DM)")
    x = lqs.LinearProgram().solve(problem).x
    np.testing.assert_allclose(x, [50 * 3.2 / 4.2, 50 / 4.2])


@pytest.mark.parametrize(
    ("heading", "basis", "book"),
    [("Fat (% DM)", "as-fed", [1, 6.4]), ("Fat (% as fed)", "dry-matter", [4, 10])],
)
def test_book_values_and_their_errors_are_brought_to_the_basis_of_the_amounts(heading, basis, book):
    feeds = FEEDS.rename(columns={"Fat (%)": heading}).assign(SD=[0.2, 0.8], Moisture=[50, 20])
    problem = blend(feeds, basis=basis)
    np.testing.assert_allclose(matrix_of(problem)[0], book)
    assert problem.book_errors.stated == pytest.approx({(0, 0): book[0] / 10, (0, 1): book[1] / 10})


@pytest.mark.parametrize(
    ("feeds", "words"),
    [
        (FEEDS.assign(Price=[2, None]), "line 3, column 2: the price is missing"),
        (FEEDS.assign(Ingredient="a"), "line 3, column 1: 'a' comes twice"),
        (FEEDS.assign(Max=9, Upper=9), "column 5: 'Upper' is a second column"),
        (FEEDS.assign(SD=[0.1, -0.1]), "line 3: an SD cannot be negative"),
        (FEEDS.assign(Integer=["yes", "maybe"]), "line 3, column 4: write 1"),
        (FEEDS.assign(**{"Fat (%)": ["<1", 8]}), "line 2, column 3: '<1' is not a number"),
        (FEEDS.assign(**{"Fat %": 3}), "heads two columns"),
    ],
)
def test_a_faulty_table_of_ingredients(feeds, words):
    with pytest.raises(lqs.InputError, match=words):
        blend(feeds)


def test_a_line_of_totals_is_no_ingredient():
    with pytest.warns(lqs.LqsWarning, match="line 4: 'Average' is left out"):
        problem = blend(
            pd.concat([FEEDS, pd.DataFrame([["Average", 1, 5]], columns=FEEDS.columns)])
        )
    assert problem.labels[1] == ("a", "b")


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ("2,\n0,1", "line 1, column 2: this matrix needs every entry"),
        ("2,0\n<1,1", "line 2, column 1"),
    ],
)
def test_a_covariance_needs_a_plain_number_in_each_cell(cells, words):
    with pytest.raises(lqs.InputError, match=words):
        components.covariance(write("c.csv", cells))


def test_an_mps_comment_may_follow_a_dollar_sign():
    problem = mps(" L r\n L $s\n", " x r 1 $ from the book\n y r 2 $s 3\n")
    assert matrix_of(problem) == [[1, 2], [0, 3]]


def test_a_tables_objective_has_no_constant_and_takes_no_rhs_but_zero():
    text = "constraint,a,sense,rhs\nminimize,3,,{}\nfat,1,>=,2\n"
    assert lqs.read_problem(write("m.csv", text.format(0))).offset == 0
    with pytest.raises(lqs.InputError, match="line 2, column 4: the objective row takes no rhs"):
        lqs.read_problem(write("m.csv", text.format(5)))


def test_an_ingredient_that_is_not_available_is_not_used():
    problem = blend(FEEDS.assign(Available=["no", "yes"]))
    assert problem.offset == 0
    assert problem.upper.tolist() == [0, inf]


def test_a_column_that_nearly_has_a_requirements_name_is_named_once():
    feeds = FEEDS.rename(columns={"Fat (%)": "Proteine"}).assign(Proteins=[1, 2])
    with pytest.warns(lqs.LqsWarning) as caught:
        blend(feeds, limit="Protein")
    hints = [str(warning.message) for warning in caught if "--name" in str(warning.message)]
    assert len(hints) == 1
    assert "--name 'Proteine=Protein'" in hints[0]


def test_a_link_needs_its_material():
    links = pd.DataFrame({"constraint": "r", "variable": "x", "property": "fat", "material": [""]})
    with pytest.raises(lqs.InputError, match="this link has no material"):
        lqs.solve(mps(), links=links)


def test_a_code_in_a_matrix_is_missing_and_is_named():
    with pytest.warns(lqs.LqsWarning, match="line 2.*-999"):
        observations = lqs.read_observations(
            [write("a.csv", "1,2,3\n4,-999,6\n"), write("b.csv", "1,2,3\n4,5,6\n")]
        )
    assert observations.size == 11


def test_every_product_pays_a_materials_measured_price():
    needs = [["one", "total", 10, 10], ["two", "total", 30, 30]]
    needs = pd.DataFrame(needs, columns=["Product", "Nutrient", "Min", "Max"])
    prices = pd.DataFrame({"constraint": "objective", "variable": "b", "value": [0.9, 1.0, 1.1]})
    feeds = FEEDS[["Ingredient", "Price"]].assign(Price=[2, 1])
    decision = lqs.solve(
        feeds, prices.assign(value=prices.value + 0.1), requirements=needs, estimator="nominal"
    )
    assert decision.objective == pytest.approx(44)
    assert decision.objective_error == pytest.approx(40 * 0.1 / np.sqrt(3), 0.05)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"Price (as fed)": 2, "Max (DM)": 9}, "nothing gives its dry matter"),
        ({"Price (DM)": 2, "Fat (% as fed)": 5}, "line 2, column 3: .*dry matter"),
        ({"Price": 2, "Fat (%)": inf}, "line 2, column 3: .* is infinite"),
        ({"Price": 2, "Fat (%)": 5, "Min": 9, "Max": 3}, "The model frame: .*'a'"),
    ],
)
def test_ingredients_that_contradict_themselves(more, words):
    with pytest.raises(lqs.InputError, match=words):
        blend(FEEDS[["Ingredient"]].assign(**more))


def linked(lines):
    text = f"constraint,variable,property,material,{lines}".replace("|", "\nr,x,fat,oats,")
    lab = write("lab.csv", "material,fat\noats,4\noats,6\n")
    return lqs.solve(mps(columns=""), lab, links=write("links.csv", text), estimator="nominal")


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("factor,factor|1,2", "'factor' heads two columns"),
        ("factor|<2", "line 2, column 5: write the factor as a plain number"),
        ("factor|2|2", "lines 2–3: this link comes twice"),
    ],
)
def test_faulty_links(lines, words):
    with pytest.raises(lqs.InputError, match=words):
        linked(lines)


@pytest.mark.parametrize(
    ("lines", "words"), [("yield|2", "--role yield=factor"), ("factor,offset|1,3|2,3", "the same")]
)
def test_doubtful_links(lines, words):
    with asks(words):
        linked(lines)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (gzip.compress(b"NAME m" * 99)[:20], "is packed, but damaged"),
        (b"a,b\n1,\0\0\x01\x02\x03", "is not text"),
    ],
    ids=["cut short", "binary"],
)
def test_a_damaged_file(content, words):
    Path("m.csv").write_bytes(content)
    with pytest.raises(lqs.InputError, match=words):
        lqs.read_problem("m.csv")


@pytest.mark.parametrize(
    ("source", "words"), [(".", "is a folder"), ("a,b\n1,2", "no file's name"), (3, "got int")]
)
def test_what_is_no_file(source, words):
    with pytest.raises(lqs.InputError, match=words):
        lqs.read_problem(source)


def test_a_first_column_of_limits_that_starts_blank_is_no_rival_for_the_names():
    needs = write("needs.csv", "Max,Nutrient,Min\n,Fat (%),4\n,Ash (%),1\n50,total,50\n")
    problem = lqs.read_problem(FEEDS.assign(**{"Ash (%)": 2.0}), requirements=needs)
    assert problem.labels[0] == ("Fat (%)", "Ash (%)", "total")


def test_assays_on_dry_matter_are_converted_by_the_models_dry_matter():
    feeds = pd.DataFrame(
        {"Ingredient": ["a", "b"], "Price (as fed)": 2, "Dry matter (%)": [50, 80]}
    )
    lab = write("lab.csv", "feed,Fat (% DM)\na,10\na,12\nb,5\nb,10\n")
    assert lqs.read_observations(lab, blend(feeds)).entries()[2].tolist() == [5, 6, 4, 8]


def test_a_row_of_yes_and_no_is_no_note():
    text = "constraint,a,b,sense,rhs\nmaximize,3,2,,\nfat,1,4,<=,9\ninteger,yes,no,,\n"
    assert lqs.read_problem(write("m.csv", text)).integer.tolist() == [True, False]
