"""A plugin's version: the hash of its source, less the other plugins that share its file.

Writing a metric or a second estimator beside an estimator then does not outdate its runs.
"""

import ast
import hashlib
from pathlib import Path
from typing import Any

from lqs.config.sources import file_hash, files_of, own_file


def source_hashes(component: Any) -> list[str]:
    """One for each of its files; none for a built-in. Those that it imports count in full."""
    return sorted(
        _own_part(path, component.__name__) if path == own_file(component) else file_hash(path)
        for path in files_of(component)
    )


def _own_part(path: Path, name: str) -> str:
    source = path.read_bytes()
    try:
        statements = ast.parse(source).body
    except SyntaxError:  # the job that imports it will say so
        return file_hash(path)
    dropped = _of_other_plugins(statements, name)
    gone = {line for node in dropped for line in _lines_of(node)}
    in_code = {line for node in statements if node not in dropped for line in _lines_of(node)}
    kept = [
        text
        for line, text in enumerate(source.splitlines(), 1)
        if line in in_code or (line not in gone and text.strip())
    ]
    return hashlib.sha256(b"\n".join(kept)).hexdigest()


def _of_other_plugins(statements: list[ast.stmt], name: str) -> list[ast.stmt]:
    """The plugins that nothing else in the file uses, and the helpers that only they use."""
    uses = {node: _names_used(node) for node in statements}
    dropped: list[ast.stmt] = []
    while True:
        rest = [node for node in statements if node not in dropped]
        theirs = {used for node in dropped for used in uses[node]}
        more = []
        for node in rest:
            bound = _names_bound(node)
            is_theirs = _is_plugin(node) or (bound and bound <= theirs)
            is_needed = name in bound or any(bound & uses[n] for n in rest if n is not node)
            if is_theirs and not is_needed:
                more.append(node)
        if not more:
            return dropped
        dropped += more


def _is_plugin(node: ast.stmt) -> bool:
    decorators = node.decorator_list if isinstance(node, ast.ClassDef) else []
    return any(
        ast.unparse(decorator).startswith(("lqs.plugin(", "plugin(")) for decorator in decorators
    )


def _names_used(statement: ast.stmt) -> set[str]:
    nodes = ast.walk(statement)
    return {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Load)}


def _names_bound(node: ast.stmt) -> set[str]:
    if isinstance(node, ast.Import | ast.ImportFrom):
        return {alias.asname or alias.name.partition(".")[0] for alias in node.names}
    if isinstance(node, ast.Assign):
        return {ast.unparse(target) for target in node.targets}
    return {node.name} if isinstance(node, ast.FunctionDef | ast.ClassDef) else set()


def _lines_of(node: ast.stmt) -> range:
    first = min(part.lineno for part in [node, *getattr(node, "decorator_list", ())])
    return range(first, (node.end_lineno or first) + 1)
