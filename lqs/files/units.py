"""Values of one constraint in more than one unit."""

from collections.abc import Mapping, Sequence

from lqs.data.errors import InputError, warn
from lqs.files.entries import Entries
from lqs.files.headings import plain_unit


def check_units(tables: Sequence[Entries], in_model: Mapping[str, str]) -> None:
    """Refuse two units for one coefficient. Two variables may be counted differently, so warn."""
    seen: dict[str, dict[str, dict[str, str]]] = {}  # constraint → variable → unit → where
    for table in tables:
        for (constraint, variable), units in table.units.items():
            known = seen.setdefault(constraint, {}).setdefault(variable, {})
            for unit, line in units.items():
                known.setdefault(plain_unit(unit), f"{unit} ({table.sheet.name}, line {line})")
    for constraint, variables in seen.items():
        stated = in_model.get(constraint)
        anywhere = {} if stated is None else {plain_unit(stated): f"{stated} (the model)"}
        for variable, own in variables.items():
            if len(own) > 1:
                raise InputError(
                    f"{constraint!r} of {variable!r} is in two units: "
                    f"{' and '.join(own.values())}. Convert them to the model's."
                )
            anywhere = own | anywhere
        if len(anywhere) > 1:
            warn(
                f"{constraint!r} is in several units: {' and '.join(anywhere.values())}. lqs "
                "converts none, so convert them to the model's, unless they are meant to differ."
            )
