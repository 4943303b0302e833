"""The record of one check."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace

import pandas as pd

from sardgeo.core.equation.terms import Term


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
    is_allowed_for: bool = False
    """The fault is there, but the fit's outputs allow for it. It is then `ok`."""

    def allowed_for(self, how: str | None) -> "Check":
        """A fault is a failure only if the user must act. `how` says why there is no need."""
        if self.ok or how is None:
            return self
        return replace(self, ok=True, is_allowed_for=True, finding=f"{self.finding} {how}")

    @property
    def headline(self) -> str:
        """What to list it by: a name such as "Equal variance" would read as good news."""
        return self.name if self.ok and not self.is_allowed_for else self.failure or self.name

    @property
    def result(self) -> str:
        if self.is_allowed_for:
            return "allowed for"
        return "not applicable" if not self.applies else "passed" if self.ok else "failed"


def read_together(one: Term, other: Term) -> str | None:
    """How the outputs allow for an overlap of two forces, if they lead with their net effect."""
    if (joint := one.force.joint) is None or joint != other.force.joint:
        return None
    return f"The verdict on {joint.title} allows for that: it takes the two together."


def not_applicable(name: str, why: str) -> Check:
    return Check(name, True, f"Not applicable: {why}", applies=False)
