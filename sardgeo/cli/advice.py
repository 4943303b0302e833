"""The library's messages in a command's terms: its options in place of Python's arguments."""

import re
import shlex
from collections.abc import Collection, Mapping

# Tried first, so that users' own text in quotes stays as it is.
_QUOTED = r"(?<![\w=])'[^']*'(?!\w)"
_ADVICE = re.compile(
    rf"{_QUOTED}"
    r"|`(?P<named>\w+)`(?: \((?P<aside>--[\w-]+)(?P<setting> \w+=\.\.\.)?\))?"
    r"|(?<![\w{(-])(?P<keyword>[a-z_]+)=(?P<value>'[^']*'|True\b)"
    r"|(?<![\w-])(?P<flag>--[a-z][a-z-]*)"
)
_SENTENCES = re.compile(r"(?<=[.?] )(?=[A-Z`'-]|[a-z_]+=)")
_ALTERNATIVES = re.compile(r"(?=, or |; |: (?:use|see) )")


def in_terms_of(
    message: str, spellings: Mapping[str, str], own: Collection[str], known: Collection[str]
) -> str:
    """`spellings` gives the flag of each argument, and `own` are the flags of the command.

    Advice to use one of the other `known` flags cannot be followed, and is left out. The first
    sentence states the fault, so its opening is always kept.
    """

    def flag_of(found: re.Match[str]) -> str | None:
        if found["aside"]:
            return found["aside"]
        name = found["named"] or found["keyword"]
        return spellings.get(name, f"--{name.replace('_', '-')}") if name else found["flag"]

    def is_of_use(clause: str) -> bool:
        return all(
            flag in own or flag not in known for flag in map(flag_of, _ADVICE.finditer(clause))
        )

    def respell(found: re.Match[str]) -> str:
        if found["flag"] or (flag := flag_of(found)) not in own:
            return found[0]
        if found["value"] in (None, "True"):
            return f"{flag}{found['setting'] or ''}"
        return f"{flag} {shlex.quote(found['value'][1:-1])}"

    kept = []
    for number, sentence in enumerate(_SENTENCES.split(message)):
        body = sentence.rstrip(". ")
        opening, *others = _ALTERNATIVES.split(body)
        others = list(filter(is_of_use, others))
        if number and not is_of_use(opening):
            if not others or not others[0].startswith(", or "):
                continue
            opening = others.pop(0).removeprefix(", or ")
            opening = opening[0].upper() + opening[1:]
        kept.append("".join([opening, *others, sentence[len(body) :]]))
    return _ADVICE.sub(respell, "".join(kept).rstrip())
