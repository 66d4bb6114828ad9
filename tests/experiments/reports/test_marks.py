import itertools

from lqs.experiments.reports.figures import drawing, mark


def test_marks_of_crowded_points_take_free_sides_and_never_overlap(tmp_path):
    with drawing(tmp_path / "crowd.png", 4, 3) as figure:
        axes = figure.subplots()
        for k in range(5):
            mark(axes, f"point {k}", (0.5, 0.5))
        mark(axes, "alone", (0.1, 0.9))
        mark(axes, "unsolved", (0.3, float("nan")))
    shown = [text for text in axes.texts if text.get_visible()]
    assert [text.get_text() for text in shown] == [*(f"point {k}" for k in range(4)), "alone"]
    boxes = [text.get_window_extent() for text in shown]
    assert not any(first.overlaps(second) for first, second in itertools.combinations(boxes, 2))


def test_a_mark_keeps_clear_of_its_line(tmp_path):
    with drawing(tmp_path / "rising.png", 4, 3) as figure:
        axes = figure.subplots()
        axes.plot([0, 1], [0, 1])
        mark(axes, "halfway", (0.5, 0.5))
    assert (axes.texts[0].get_ha(), axes.texts[0].get_va()) == ("left", "top")
