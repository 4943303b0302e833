"""The error and the warning that every fault of the input raises."""

import contextlib
import difflib
import functools
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextvars import ContextVar
from inspect import currentframe
from pathlib import Path

_NOT_THE_CALLER = (str(Path(__file__).parent), functools.__file__, contextlib.__file__)
_collectors: ContextVar[tuple[tuple[list[str], bool], ...]] = ContextVar("collectors", default=())
_rewordings: ContextVar[tuple[Callable[[str], str], ...]] = ContextVar("rewordings", default=())


class SardError(ValueError):
    """The input cannot be used. The message names the cause and the remedy.

    Examples
    --------
    >>> import sardgeo as sg
    >>> try:
    ...     sg.load_example("atlantis")
    ... except sg.SardError as error:
    ...     print(error)
    name='atlantis' is not known. Choose from sample, italy, ages.
    """


class SardWarning(UserWarning):
    """The work went on, but the result should be read with this warning in mind.

    A fit keeps the warnings that were raised while it was made in its `notes`.

    Examples
    --------
    Stop at the first warning, as if it were an error:

    >>> import warnings
    >>> import sardgeo as sg
    >>> towns = sg.load_example()
    >>> towns.loc[0, "inc_2020"] = None
    >>> with warnings.catch_warnings(action="error", category=sg.SardWarning):
    ...     sg.SARD(towns, start="inc_2010", end="inc_2020", tau=10, values="total")
    Traceback (most recent call last):
    sardgeo.errors.SardWarning: ...
    """


def warn(message: str) -> None:
    """Raise a `SardWarning` that points at the caller's own line."""
    message = as_worded(message)
    for notes, silent in reversed(_collectors.get()):
        if message not in notes:
            notes.append(message)
        if silent:
            return
    frame, depth = currentframe(), 1
    while frame and frame.f_back and frame.f_code.co_filename.startswith(_NOT_THE_CALLER):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, SardWarning, stacklevel=depth)


@contextlib.contextmanager
def collect_warnings(*, silent: bool = False) -> Iterator[list[str]]:
    """List the messages of `warn` in this block. If `silent`, they go no further."""
    notes: list[str] = []
    token = _collectors.set((*_collectors.get(), (notes, silent)))
    try:
        yield notes
    finally:
        _collectors.reset(token)


@contextlib.contextmanager
def reworded(reword: Callable[[str], str]) -> Iterator[None]:
    """Put this block's warnings and errors in the terms of its caller, such as a command."""
    token = _rewordings.set((reword, *_rewordings.get()))
    try:
        yield
    except SardError as error:
        raise SardError(reword(str(error))) from error
    finally:
        _rewordings.reset(token)


def as_worded(message: str) -> str:
    for reword in _rewordings.get():
        message = reword(message)
    return message


def name_units(ids: Iterable[object], shown: int = 5) -> str:
    """Count units and name the first few, as in '7 units (a, b, c, d, e and 2 more)'."""
    names = [str(unit) for unit in ids]
    rest = f" and {len(names) - shown:,} more" if len(names) > shown else ""
    noun = "unit" if len(names) == 1 else "units"
    return f"{len(names):,} {noun} ({', '.join(names[:shown])}{rest})"


def in_a_list(texts: Sequence[str], shown: int | None = None) -> str:
    """As in 'a, b and c'."""
    if shown is not None and len(texts) > shown:
        texts = [*texts[:shown], f"{len(texts) - shown} more"]
    return " and ".join(filter(None, [", ".join(texts[:-1]), texts[-1]]))


def suggest(name: object, known: Iterable[object]) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    names = {str(each).casefold(): str(each) for each in known}
    if nearest := difflib.get_close_matches(str(name).casefold(), names, n=1):
        return f"Did you mean {names[nearest[0]]!r}?"
    listed = [repr(each) for each in names.values()]
    return f"Choose from {', '.join(listed[:20])}{', …' if len(listed) > 20 else ''}."


def require_choice(argument: str, value: object, choices: Iterable[str]) -> None:
    known = list(choices)
    if not isinstance(value, str) or value not in known:
        raise SardError(f"{argument}={value!r} is not known. Choose from {', '.join(known)}.")
