"""The record of one check."""

from collections.abc import Hashable
from dataclasses import dataclass, field

import pandas as pd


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
    failure: str = ""
    """What a failure means, in a few plain words and with no full stop."""
    applies: bool = True
    """False if the method cannot fail it. It is then `ok`, which is no evidence."""
    decisive: bool = False
    """After a failure the verdict cannot tell: of the `coefficients`, or with none of any force."""
    otherwise: tuple[pd.Series, ...] = field(default=(), compare=False)
    """What the coefficients could be without the fault. A joint test must hold for them all."""

    @property
    def headline(self) -> str:
        """What to list it by: a name such as "Equal variance" would read as good news."""
        return self.name if self.ok else self.failure or self.name

    @property
    def result(self) -> str:
        return "not applicable" if not self.applies else "passed" if self.ok else "failed"


def not_applicable(name: str, why: str) -> Check:
    return Check(name, True, f"Not applicable: {why}", applies=False)
