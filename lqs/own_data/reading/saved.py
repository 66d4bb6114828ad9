"""A reading as the settings that reproduce it, for `lqs read --save` and `--reading`."""

from collections.abc import Collection, Mapping
from typing import Any

import yaml

from lqs.model.errors import InputError
from lqs.model.formats.text import existing, read_text
from lqs.model.names import listing, suggestion
from lqs.model.questions import Question
from lqs.own_data.reading import vocabulary
from lqs.own_data.reading.grids.sheets import heading
from lqs.own_data.reading.report import RECIPE, UNUSED, Column, Reading
from lqs.own_data.reading.units import unit_of

FORMAT_VERSION = 2
COLUMNS, LIMITS, UNITS = EXPECTED = ("columns", "limits", "measured_in")  # said of the tables
QUESTIONS, OPEN = "questions", "?"  # the role of a column that a question is about
PREFACE = """\
# How lqs reads these tables. Edit it, and pass it back with --reading.
# questions: write the number of your choice after each `answer:`.
# columns: the role of each heading, by the kind of table. limits: share or amount.
# measured_in: the units of the measurements. Any other key is a flag, such as below_limit: half.
"""
REMEDY = "Correct the file, or edit the saved reading."


def as_text(reading: Reading, stated: Mapping[str, Any]) -> str:
    """`stated` has the options that the user gave. No guess is saved that a question is about."""
    answers = [answer for question in reading.questions for answer in question.answers]
    in_doubt = {
        heading(word)
        for answer in answers
        for word in (answer.key, answer.key.partition(":")[2], answer.value, answer.option)
    }
    columns: dict[str, dict[str, str]] = {}
    for table in (table for table in reading.tables if table.kind not in ("", RECIPE)):
        roles = columns.setdefault(table.kind, {})
        for column in (column for column in table.columns if column.heading):
            if heading(column.heading) in in_doubt:
                roles[column.heading] = OPEN
            elif roles.get(column.heading, UNUSED) == UNUSED:  # another table may not use it
                roles[column.heading] = _role(column)
    kinds, inferred = (
        {key: value for key, value in guesses.items() if heading(key) not in in_doubt}
        for guesses in (reading.limit_kinds, reading.inferred)
    )
    settings = {"format_version": FORMAT_VERSION, QUESTIONS: [*map(_unanswered, reading.questions)]}
    settings |= {COLUMNS: columns, LIMITS: kinds, **inferred, **stated, "reading": None, "on": None}
    plain = {key: _plain(value) for key, value in settings.items() if value or value == 0}
    return PREFACE + yaml.safe_dump(plain, allow_unicode=True, sort_keys=False)


def _unanswered(question: Question) -> dict[str, Any]:
    numbered = enumerate(question.answers, 1)
    return {
        "question": f"{question.place}: {question.doubt} {question.remedy}".strip(),
        "choices": {k: {"means": answer.meaning, **answer.settings} for k, answer in numbered},
        "answer": "",
    }


def load(source: Any, options: Mapping[str, Any]) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """The `options` that a saved reading and each of its answers set, and what it expects."""
    path = existing(source)
    try:  # every scalar stays text, so that a heading such as NO is no boolean
        settings = yaml.load(read_text(path), yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{path} is no valid YAML: {' '.join(str(error).split())}") from None
    if not isinstance(settings, dict) or "format_version" not in settings:
        raise InputError(f"{path} is no saved reading. Write one with `lqs read --save FILE`.")
    if (version := settings.pop("format_version")) == "1":
        settings[UNITS] = settings.pop("units", None)
    elif version != str(FORMAT_VERSION):
        raise InputError(f"{path} is from a later release of lqs. Upgrade, or save it again.")
    expected = {key: settings.pop(key, None) or {} for key in EXPECTED}
    _check_words(f"{path}, under {LIMITS}", expected[LIMITS], (vocabulary.SHARE, vocabulary.AMOUNT))
    _check_words(f"{path}, under {UNITS}", expected[UNITS])
    for kind, roles in _mapping(f"{path}, under {COLUMNS}", expected[COLUMNS]).items():
        allowed = (*vocabulary.ROLES, *vocabulary.OF_EQUATIONS, OPEN)
        _check_words(f"{path}, under {kind}", roles, allowed)
    answers = [_answer(str(path), entry) for entry in settings.pop(QUESTIONS, None) or ()]
    return [_checked(str(path), part, options) for part in (settings, *answers)], expected


def _answer(path: str, entry: Any) -> dict[str, Any]:
    """The settings of the choice that the user made; none if the question is still open."""
    place = f"{path}, under {QUESTIONS}"
    choices, answer = _mapping(place, _mapping(place, entry).get("choices")), entry.get("answer")
    if not answer:
        return {}
    if not isinstance(answer, str) or answer not in choices:
        raise InputError(f"{place}: an answer must be one of {', '.join(choices)}; got {answer!r}.")
    return {key: value for key, value in _mapping(place, choices[answer]).items() if key != "means"}


def _checked(path: str, settings: dict[str, Any], options: Mapping[str, Any]) -> dict[str, Any]:
    known = [*EXPECTED, *(name for name in options if name != "reading")]
    for key, value in settings.items():
        if key not in known:
            raise InputError(f"{path}: there is no setting {key!r}{suggestion(key, known)}.")
        kind = options[key]["kind"]
        words = value if kind is tuple and isinstance(value, list) else [value]
        if kind is dict:
            _check_words(f"{path}, under {key}", value)
        elif not all(isinstance(word, str) for word in words):
            raise InputError(f"{path}: {key} takes plain words. Write it as `lqs read` does.")
        settings[key] = value == "true" if kind is bool else value
    return settings


def check_fit(expected: Mapping[str, Any], reading: Reading) -> None:
    """A heading that has come or gone, or another unit, would need a new guess."""
    for kind, roles in expected[COLUMNS].items():
        tables = [table for table in reading.tables if table.kind == kind]
        known, present = {*map(heading, roles)}, set()
        for table in tables:
            present |= {heading(column.heading) for column in table.columns}
            if new := [c.title for c in table.columns if heading(c.heading) not in {*known, ""}]:
                raise InputError(
                    f"{table.name} does not fit the saved reading, which has no column "
                    f"{listing(new)}. {REMEDY}"
                )
        needed = [text for text, role in roles.items() if role not in (UNUSED, OPEN)]
        if tables and (gone := [repr(text) for text in needed if heading(text) not in present]):
            raise InputError(
                f"{tables[0].name} does not fit the saved reading: the column {listing(gone)} is "
                f"gone. {REMEDY}"
            )
    for name, unit in reading.inferred.get(UNITS, {}).items():
        if not _are_same(before := expected[UNITS].get(name, unit), unit):
            raise InputError(
                f"The measurements of {name!r} are in {unit}, and the saved reading has {before}. "
                + REMEDY
            )


def _role(column: Column) -> str:
    return column.statistic if column.statistic in vocabulary.STATISTICS else column.role


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    return list(value) if isinstance(value, tuple) else value


def _mapping(place: str, given: Any) -> dict[str, Any]:
    if not isinstance(given, dict):
        raise InputError(f"{place}: write one `name: word` a line.")
    return given


def _check_words(place: str, given: Any, allowed: Collection[str] = ()) -> None:
    for name, word in _mapping(place, given).items():
        if not isinstance(word, str) or (allowed and word not in allowed):
            wanted = f"one of {', '.join(allowed)}" if allowed else "a plain word"
            raise InputError(f"{place}: {name!r} must be {wanted}; got {word!r}.")


def _are_same(first: str, second: str) -> bool:
    """Each lists one or more units, in any spelling."""
    ours, theirs = ([*map(unit_of, text.split(" and "))] for text in (first, second))
    return all(any(unit.factor_to(other) == 1 for other in ours) for unit in theirs)
