"""Questions: doubts about the input that only the user can settle."""

import shlex
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from lqs.model.errors import InputError

MOST_SHOWN = 20


@dataclass(frozen=True)
class Answer:
    """A reading option that answers a question, and what it means. A mapping's has a `key`."""

    option: str
    value: str
    meaning: str
    key: str = ""

    @property
    def settings(self) -> dict[str, Any]:
        """As keywords, for `lqs.solve`."""
        return {self.option: {self.key: self.value} if self.key else self.value}

    @property
    def flag(self) -> str:
        if self.key:
            return f"--{self.option.removesuffix('s')} {shlex.quote(f'{self.key}={self.value}')}"
        joint = "=" if self.value.startswith("-") else " "
        return f"--{self.option.replace('_', '-')}{joint}{shlex.quote(self.value)}"


def role(heading: str, given: str, meaning: str) -> Answer:
    return Answer("roles", given, meaning, heading)


def unit(heading: str, given: str, meaning: str) -> Answer:
    return Answer("units", given, meaning, heading)


def same_name(theirs: str, ours: str) -> tuple[Answer, Answer]:
    return (
        Answer("names", ours, "if they are the same", theirs),
        Answer("names", "unused", "if they are not", theirs),
    )


def keep(what: str, meaning: str) -> Answer:
    return Answer("keep", what, meaning)


def drop(what: str, meaning: str) -> Answer:
    return Answer("drop", what, meaning)


@dataclass(frozen=True)
class Question:
    """What lqs must know before it can give a result.

    Attributes
    ----------
    place, doubt : str
        Where in which file, and what could be read in two ways.
    answers : tuple
        Each has a `flag` for the command, the same as keywords in `settings`, and its `meaning`.
    remedy : str
        What to change in the file, if no answer fits.
    if_used : tuple of str
        Variables. If there are any, the answer matters only to a decision that uses one.
    """

    place: str
    doubt: str
    answers: tuple[Answer, ...] = ()
    remedy: str = ""
    if_used: tuple[str, ...] = ()

    def as_record(self) -> dict[str, Any]:
        answers = [{"flag": answer.flag, "meaning": answer.meaning} for answer in self.answers]
        return {"place": self.place, "doubt": self.doubt, "answers": answers, "remedy": self.remedy}

    def __str__(self) -> str:
        width = max((len(answer.flag) for answer in self.answers), default=0)
        choices = [f"{answer.flag:<{width}}  {answer.meaning}" for answer in self.answers]
        return "\n    ".join(filter(None, [f"{self.place}: {self.doubt}", *choices, self.remedy]))


def refusal(questions: Iterable[Question], fault: str = "") -> InputError:
    """All the questions in one error, after any `fault` that stopped the reading."""
    questions = tuple(dict.fromkeys(questions))
    return InputError("\n".join(filter(None, [fault, as_text(questions)])), questions)


def as_text(questions: tuple[Question, ...]) -> str:
    count = len(questions)
    lines = [
        f"{count:,} questions need an answer." if count > 1 else "One question needs an answer."
    ]
    lines += [f"{k}. {question}" for k, question in enumerate(questions[:MOST_SHOWN], 1)]
    if count > MOST_SHOWN:
        lines.append("`lqs read --save FILE` writes the others too.")
    return "\n".join(lines)
