"""LP files, as CPLEX, Gurobi, GLPK, HiGHS and the modelling languages write them."""

import math
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from lqs.model.errors import InputError, warn
from lqs.model.formats.draft import Draft, Row

SECTIONS = {
    "max": r"max(imi[sz]e|imum)?",
    "min": r"min(imi[sz]e|imum)?",
    "rows": r"subject\s+to|such\s+that|s\.t\.|st\.?|lazy\s+constraints(\s+\d(?=\s*$))?",
    "cuts": r"user\s+cuts",
    "general_constraints": r"general\s+constraints|gencons",
    "bounds": r"bounds?",
    "integers": r"generals?|gen|integers?",
    "binaries": r"binary|binaries|bin",
    "semi": r"semi-continuous|semis?",
    "sos": r"sos[12]?",
    "piecewise": r"pwlobj|pwl",
    "end": r"end",
}
HEADING = re.compile(
    rf"(\s*)(?:{'|'.join(f'(?P<{name}>{words})' for name, words in SECTIONS.items())})"
    r"(:?\s*$|\s+(?![\s:<>=]|free\s*$))",
    re.IGNORECASE,
)
NOT_LINEAR = {
    "general_constraints": "general constraints",
    "semi": "semi-continuous variables",
    "sos": "special ordered sets (SOS)",
    "piecewise": "piecewise-linear parts",
}
TOKEN = re.compile(
    r"(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)|(?P<arrow><?->)|(?P<sense>=[<>]|[<>=]=?)"
    r"|(?P<sign>[+-])|(?P<colon>:)|(?P<quadratic>[\[\]*^])"
    r"|(?P<name>(?:\([^\s()]*\)|[^\s+\-*^<>=:\[\]])(?:\[[^\[\]^*]*\]|\([^\s()]*\)|[^\s+\-*^<>=:\[\]])*)"
)
SIGNS = str.maketrans({"≤": "<=", "≥": ">=", "−": "-", "\u00a0": " "})
INFINITE = ("inf", "infinity")


class Token(NamedTuple):
    kind: str
    text: str
    line: int


def read(path: Path, text: str) -> Draft:
    draft, ended = Draft(path), False
    for section, tokens in _sections(draft, text.translate(SIGNS)):
        parser = _Parser(draft, tokens)
        ended = section == "end"
        if section in NOT_LINEAR and tokens:
            raise draft.not_linear(tokens[0].line, NOT_LINEAR[section])
        if section in ("max", "min"):
            draft.maximize = section == "max"
            parser.objective()
        while parser.peek().kind and section not in ("cuts", "end"):
            {"rows": parser.row, "bounds": parser.bound}.get(
                section, partial(parser.integers, section)
            )()
    if not ended:
        raise InputError(
            f"{path} has no line `End`, so it may be cut short. If it is whole, add one."
        )
    return draft


def _sections(draft: Draft, text: str) -> Iterator[tuple[str, list[Token]]]:
    section, indent = "", 0
    tokens: list[Token] = []
    seen: set[str] = set()
    for number, whole in enumerate(text.split("\n"), 1):
        line = whole.partition("\\")[0]
        heading = HEADING.match(line)
        name = next((key for key in SECTIONS if heading[key]), "") if heading else ""
        first, goal = not section, name in ("max", "min")
        if heading and not first and len(heading[1]) > indent and name != "rows":
            seen |= {token.text for token in tokens}
            heading = None if _is_variable(line, seen, tokens) else heading
        if heading and first == goal:
            seen |= {token.text for token in tokens}
            yield section, tokens
            section, tokens, line = name, [], line[heading.end() :]
            indent = len(heading[1]) if first else indent
        elif first and line.strip():
            raise draft.error(
                number, "an LP file starts with Minimize or Maximize. Check that it is one."
            )
        tokens += [Token(str(match.lastgroup), match[0], number) for match in TOKEN.finditer(line)]
        if section == "end":
            break
    yield section, tokens


def _is_variable(line: str, seen: set[str], before: list[Token]) -> bool:
    """A variable may be called like a section. It is then known, or is part of an expression."""
    kinds = [token.kind for token in before[-3:]]
    is_expected = kinds[-1:] in (["sign"], ["colon"]) or (
        kinds[-1:] == ["number"] and "sense" not in kinds
    )
    return (
        line.split()[0] in seen
        or is_expected
        or bool(re.search(r"[-+<>=]", line.replace("semi-", "")))
    )


class _Parser:
    def __init__(self, draft: Draft, tokens: list[Token]) -> None:
        self.draft, self.tokens, self.at = draft, tokens, 0
        self.end = Token("", "the end of the section", tokens[-1].line if tokens else 0)

    def peek(self, ahead: int = 0) -> Token:
        return self.tokens[self.at + ahead] if self.at + ahead < len(self.tokens) else self.end

    def take(self, kind: str, wanted: str) -> Token:
        token = self.peek()
        if token.kind == "quadratic":
            raise self.draft.not_linear(token.line, "quadratic terms")
        if token.kind != kind:
            raise self.error(f"{wanted} was expected, not {token.text!r}. Correct it.")
        self.at += 1
        return token

    def error(self, message: str) -> InputError:
        return self.draft.error(self.peek().line, message)

    def objective(self) -> None:
        if self.peek().text.lower() == "multi":
            raise self.draft.not_linear(self.peek().line, "several objectives")
        self.draft.objective_name = self.label()
        terms, self.draft.offset = self.expression()
        for name, cost in terms.items():
            self.draft.columns[name].cost = cost
        if self.peek().kind:
            self.take("sign", "+ or −")

    def row(self) -> None:
        row = Row(self.label() or f"R{len(self.draft.rows)}")
        limits = self.leading_limit()
        row.terms, constant = self.expression()
        if constant:
            raise self.error("a constant stands among the terms. Move it to the right-hand side.")
        if not limits or self.peek().kind == "sense":
            limits.append((self.sense(), self.number()))
        following, line = self.peek(), self.peek(-1).line
        if following.kind == "arrow":
            raise self.draft.not_linear(line, "indicator constraints")
        if following.kind and following.line == line and self.peek(1).kind != "colon":
            raise self.error("the right-hand side must be one number. Move the terms to the left.")
        for sense, value in limits:
            if sense != "<":
                row.lower = value
            if sense != ">":
                row.upper = value
        self.draft.rows.append(row)

    def bound(self) -> None:
        limits, name = self.leading_limit(), self.variable()
        column = self.draft.column(name)
        if self.peek().text.lower() == "free":
            if column.lower is not None or column.upper is not None:
                warn(
                    f"{self.draft.path}, line {self.peek().line}: {name!r} has a bound and is then "
                    "declared free, which removes it. To keep it, write -inf <= name <= bound."
                )
            self.at += 1
            limits = [(">", -math.inf), ("<", math.inf)]
        elif not limits or self.peek().kind == "sense":
            limits.append((self.sense(), self.number()))
        for sense, value in limits:
            column.lower = column.lower if sense == "<" else value
            column.upper = column.upper if sense == ">" else value

    def integers(self, section: str) -> None:
        column = self.draft.column(self.variable())
        column.integer = True
        if section == "binaries":
            column.lower = max(column.lower or 0, 0)
            column.upper = 1 if column.upper is None else min(1, column.upper)

    def label(self) -> str | None:
        ahead = 0
        while (
            self.peek(ahead).kind in ("name", "number")
            and self.peek(ahead).line == self.peek().line
        ):
            ahead += 1
        # A name that starts with a digit comes as two tokens.
        most_tokens = 2 if self.peek().kind == "number" else 1
        if not 0 < ahead <= most_tokens or self.peek(ahead).kind != "colon":
            return None
        name = "".join(self.peek(k).text for k in range(ahead))
        self.at += ahead + 1
        return name

    def leading_limit(self) -> list[tuple[str, float]]:
        """The first part of  2 <= x <= 5,  as a limit on what follows."""
        ahead = int(self.peek().kind == "sign")
        token = self.peek(ahead)
        if self.peek(ahead + 1).kind != "sense" or not (
            token.kind == "number" or token.text.lower() in INFINITE
        ):
            return []
        value = self.number()
        return [({"<": ">", ">": "<", "=": "="}[self.sense()], value)]

    def expression(self) -> tuple[dict[str, float], float]:
        terms: dict[str, float] = {}
        constant, first = 0.0, True
        while self.peek().kind == "sign" or (
            first and self.peek().kind in ("number", "name", "quadratic")
        ):
            value, first = self.signs(), False
            if self.peek().kind == "number":
                value *= float(self.take("number", "a number").text)
                if self.peek().kind not in ("name", "quadratic"):
                    constant += value
                    continue
            name = self.variable()
            self.draft.column(name)
            terms[name] = terms.get(name, 0.0) + value
        return terms, constant

    def variable(self) -> str:
        name = self.peek().text
        if name.count("(") != name.count(")") or name[0] == "(":
            raise self.error("an LP file cannot group terms with parentheses. Multiply them out.")
        if name[0] == ",":
            raise self.error("a number has a comma. Write it like 2.5.")
        return self.take("name", "a variable").text

    def signs(self) -> float:
        sign = 1.0
        while self.peek().kind == "sign":
            sign *= -1 if self.take("sign", "").text == "-" else 1
        return sign

    def number(self) -> float:
        sign = self.signs()
        if self.peek().text.lower() in INFINITE:
            self.at += 1
            return sign * math.inf
        return sign * float(self.take("number", "a number on the right-hand side").text)

    def sense(self) -> str:
        return self.take("sense", "<=, >= or =").text.strip("=") or "="
