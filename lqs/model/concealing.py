"""Keeping the values of environment variables, which may be passwords, out of every message."""

SHORTEST = 4  # characters; a shorter value is no secret, and would be found in any text
_SHOWN_AS: dict[str, str] = {}  # any code may put a value in a message, so this is process-wide


def conceal(value: str, shown_as: str) -> None:
    if len(value) >= SHORTEST:
        _SHOWN_AS.update({value: shown_as, repr(value)[1:-1]: shown_as})


def concealed(text: str) -> str:
    for value in sorted(_SHOWN_AS, key=len, reverse=True):
        text = text.replace(value, _SHOWN_AS[value])
    return text
