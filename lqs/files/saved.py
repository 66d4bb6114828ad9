"""A reading as the settings that reproduce it, for `lqs read --save` and `--reading`."""

from collections.abc import Collection, Mapping
from typing import Any

import yaml

from lqs.data.errors import InputError
from lqs.data.names import listing, suggestion
from lqs.data.reading import RECIPE, UNUSED, Column, Reading
from lqs.files import vocabulary
from lqs.files.grids.sheets import heading
from lqs.files.grids.text import existing, read_text

FORMAT_VERSION = 1
COLUMNS, LIMITS, UNITS = EXPECTED = ("columns", "limits", "units")  # what is said of the tables
PREFACE = """\
# How lqs reads these tables. Edit it, and pass it back with --reading.
# columns: the role of each heading, by the kind of table. limits: share or amount.
# units: those of the measurements. Any other key is a flag, such as below_limit: half.
"""
REMEDY = "Correct the file, or edit the saved reading."


def as_text(reading: Reading, stated: Mapping[str, Any]) -> str:
    """`stated` has the options that the user gave."""
    columns: dict[str, dict[str, str]] = {}
    for table in (table for table in reading.tables if table.kind not in ("", RECIPE)):
        roles = columns.setdefault(table.kind, {})
        for column in (column for column in table.columns if column.heading):
            if roles.get(column.heading, UNUSED) == UNUSED:  # another table may have no use for it
                roles[column.heading] = _role(column)
    settings = {"format_version": FORMAT_VERSION, COLUMNS: columns, LIMITS: reading.limit_kinds}
    settings |= {**reading.inferred, **stated, "reading": None, "on": None}
    plain = {key: _plain(value) for key, value in settings.items() if value or value == 0}
    return PREFACE + yaml.safe_dump(plain, allow_unicode=True, sort_keys=False)


def load(source: Any, options: Collection[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The `options` that a saved reading sets, and what it expects of the tables."""
    path = existing(source)
    try:  # every scalar stays text, so that a heading such as NO is no boolean
        settings = yaml.load(read_text(path), yaml.BaseLoader)
    except yaml.YAMLError as error:
        raise InputError(f"{path} is no valid YAML: {' '.join(str(error).split())}") from None
    if not isinstance(settings, dict) or "format_version" not in settings:
        raise InputError(f"{path} is no saved reading. Write one with `lqs read --save FILE`.")
    if settings.pop("format_version") != str(FORMAT_VERSION):
        raise InputError(f"{path} is from a later release of lqs. Upgrade, or save it again.")
    known = [*EXPECTED, *(name for name in options if name != "reading")]
    for key in settings.keys() - {*known}:
        raise InputError(f"{path}: there is no setting {key!r}{suggestion(key, known)}.")
    expected = {key: settings.pop(key, None) or {} for key in EXPECTED}
    _check_words(f"{path}, under {LIMITS}", expected[LIMITS], (vocabulary.SHARE, vocabulary.AMOUNT))
    _check_words(f"{path}, under {UNITS}", expected[UNITS])
    _check_words(f"{path}, under {COLUMNS}", expected[COLUMNS])
    for kind, roles in expected[COLUMNS].items():
        _check_words(f"{path}, under {kind}", roles, (*vocabulary.ROLES, *vocabulary.OF_EQUATIONS))
    return settings, expected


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
        needed = [text for text, role in roles.items() if role != UNUSED]
        if tables and (gone := [repr(text) for text in needed if heading(text) not in present]):
            raise InputError(
                f"{tables[0].name} does not fit the saved reading: the column {listing(gone)} is "
                f"gone. {REMEDY}"
            )
    for name, unit in reading.inferred.get(UNITS, {}).items():
        if (before := expected[UNITS].get(name, unit)) != unit:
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


def _check_words(place: str, given: Any, allowed: Collection[str] = ()) -> None:
    if not isinstance(given, dict):
        raise InputError(f"{place}: write one `name: word` a line.")
    for name, word in given.items():
        if allowed and word not in allowed:
            raise InputError(
                f"{place}: {name!r} must be one of {', '.join(allowed)}; got {word!r}."
            )
