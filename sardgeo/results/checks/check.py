"""The record of one check."""

from collections.abc import Hashable
from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    name: str
    ok: bool
    finding: str
    """In words, for people. Code reads the other fields."""
    urgent: bool = False
    """A failure is also raised as a warning when the model is fitted."""
    coefficients: tuple[str, ...] = ()
    """Those that a failure puts in doubt, if it concerns only some."""
    units: tuple[Hashable, ...] = ()
    """The ids of those that cause it."""
