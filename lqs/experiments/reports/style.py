"""What a report shows and how, as flags, a preset or keywords have asked for it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from lqs.experiments.config.settings import shown
from lqs.model import checks
from lqs.model.errors import InputError
from lqs.model.names import suggestion


@dataclass(frozen=True)
class Style:
    """See `lqs.plot` for each setting."""

    baseline: str | None = None
    metrics: tuple[str, ...] = ()
    x: str | None = None
    where: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)
    order: tuple[str, ...] = ()
    log: tuple[str, ...] = ()

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Style":
        """None means the default, and one value may stand for a list of it."""
        known = [attribute.name for attribute in fields(cls)]
        settings: dict[str, Any] = {}
        for key, value in given.items():
            if key not in known:
                raise InputError(
                    f"A report has no setting {key!r}{suggestion(key, known)}. Choose from: "
                    f"{', '.join(known)}."
                )
            if value is None:
                continue
            if key == "where":
                settings[key] = {k: _words(v) for k, v in _mapping(key, value).items()}
            elif key == "labels":
                settings[key] = {k: shown(v) for k, v in _mapping(key, value).items()}
            elif key in ("baseline", "x"):
                settings[key] = shown(value)
            else:
                settings[key] = _words(value)
        return cls(**settings)

    @classmethod
    def asked_for(cls, report: Any) -> "Style | None":
        """From the key `report`, which is false, true, or a report's settings."""
        if isinstance(report, Mapping):
            return cls.of(report)
        return cls() if checks.flag("report", report) else None

    def overruled(self, other: "Style") -> "Style":
        """With what the other sets. Filters and labels add to these."""
        changes = {name: value for name, value in vars(other).items() if value}
        changes |= {
            "where": {**self.where, **other.where},
            "labels": {**self.labels, **other.labels},
        }
        return replace(self, **changes)

    def called(self, name: str) -> str:
        """The user's label for an approach, a metric or a setting; or else the name itself."""
        return self.labels.get(name, name)


def _mapping(key: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{key} needs names and values, as in {{name: value}}; got {value!r}.")
    return {str(name): item for name, item in value.items()}


def _words(value: Any) -> tuple[str, ...]:
    value = value.tolist() if hasattr(value, "tolist") else value
    return tuple(map(shown, value if isinstance(value, list | tuple | range) else [value]))
