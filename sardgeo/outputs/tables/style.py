"""What a user may choose of the table of estimates: its rows, their labels and its numbers."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from sardgeo.errors import SardError, suggest, warn
from sardgeo.outputs.numerals import fixed, numeral
from sardgeo.outputs.tables.rows import Row
from sardgeo.validation import listed, positive_number, whole_number


@dataclass(frozen=True)
class Style:
    labels: Mapping[str, str] = field(default_factory=dict)
    digits: int | None = None
    scale: float | Mapping[str, float] = 1.0
    rows: Sequence[str] = ()

    @classmethod
    def of(cls, labels: object, digits: object, scale: object, rows: object) -> "Style":
        if not isinstance(labels := {} if labels is None else labels, Mapping):
            raise SardError("`labels` maps names to text, as in {'gamma_A': 'Aggregation'}.")
        if rows is not None and not (rows := listed(rows)):
            raise SardError("`rows` lists none. Name some, or leave it out to show them all.")
        return cls(
            {str(name): str(text) for name, text in labels.items()},
            None if digits is None else whole_number("digits", digits, least=0),
            {str(name): positive_number(f"The scale of {name}", by) for name, by in scale.items()}
            if isinstance(scale, Mapping)
            else positive_number("scale", scale),
            [] if rows is None else list(map(str, listed(rows))),
        )

    def require_known(self, estimates: Sequence[Row], others: Sequence[Row]) -> None:
        scaled = self.scale if isinstance(self.scale, Mapping) else ()
        for argument, names, rows in (
            ("rows", self.rows, [*estimates, *others]),
            ("scale", scaled, estimates),
        ):
            known = [key for row in rows for key in row.keys]
            for name in names:
                if name not in known:
                    raise SardError(_lacking(argument, name, known))

    def warn_of_idle_labels(self, known: Iterable[str]) -> None:
        """It is no error, as one set of labels may serve all the tables of a paper."""
        known = list(known)
        for name in self.labels:
            if name not in known:
                warn(_lacking("labels", name, known))

    def called(self, text: str) -> str:
        return self.labels.get(text, text)

    def factor(self, names: Iterable[str]) -> float:
        if not isinstance(self.scale, Mapping):
            return self.scale
        return next((self.scale[name] for name in names if name in self.scale), 1.0)

    def number(self, value: float) -> str:
        return numeral(value) if self.digits is None else fixed(value, self.digits)

    def chosen(self, block: Sequence[Row]) -> list[Row]:
        """Those named, in that order; or all, if none of this block is."""
        found = (k for name in self.rows for k, row in enumerate(block) if name in row.keys)
        return [block[k] for k in dict.fromkeys(found)] or list(block)

    def labelled(self, row: Row, group: str | None = None) -> Row:
        """The label of a coefficient that varies serves each of its groups."""
        own = row.keys if group is None else row.keys[:1]
        text = next((self.labels[key] for key in own if key in self.labels), None)
        if text is None and group is not None and row.keys[-1] in self.labels:
            text = f"{self.labels[row.keys[-1]]}: {self.called(group)}"
        return row if text is None else replace(row, text=text, symbol="")


def _lacking(argument: str, name: str, known: Iterable[str]) -> str:
    return f"`{argument}` names {name!r}, which these fits lack. {suggest(name, known)}"
