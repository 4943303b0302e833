"""A what-if that multiplies a study's forces, whose own scale few users know."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass
from pathlib import Path

from qgis.core import (
    QgsProcessingException,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
)

from .options import INPUT, Answers, Number, Option

FACTOR = "FACTOR"
_FORCES = (
    ("Topography", "gamma_S"),
    ("Aggregation", "gamma_A"),
    ("Repulsion", "gamma_R"),
    ("Diffusion", "gamma_D"),
    ("Crowding", "gamma_C"),
)


@dataclass
class Factor(Number):
    """`Forces` reads it."""

    @property
    def name(self) -> str:
        return FACTOR

    def words(self, answers: Answers) -> list[str]:
        return []


@dataclass
class Forces(Option):
    """Each that is ticked gets its fitted coefficients times the row FACTOR."""

    @property
    def name(self) -> str:
        return "FORCES"

    def _define(self) -> QgsProcessingParameterDefinition:
        labels = [label for label, _ in _FORCES]
        return QgsProcessingParameterEnum(
            self.name, self.label, labels, allowMultiple=True, optional=True
        )

    def _values(self, answers: Answers) -> list[str]:
        algorithm, parameters, context = answers.algorithm, answers.parameters, answers.context
        ticked = algorithm.parameterAsEnums(parameters, self.name, context)
        if bool(ticked) != bool(factor := answers.text(FACTOR)):
            raise QgsProcessingException(
                "To make forces weaker or stronger, both tick them and give their multiple."
            )
        if not ticked:
            return []
        study = Path(algorithm.parameterAsFile(parameters, INPUT, context))
        fitted, values = _coefficients(study, answers.further("--model")), []
        for label, stem in (_FORCES[number] for number in ticked):
            names = [name for name in fitted if re.match(rf"{stem}($|[:\[])", name)]
            if not names:
                raise QgsProcessingException(f"This study has no {label.lower()}. Untick it.")
            values += [f"{name}={fitted[name] * float(factor)!r}" for name in names]
        return values


def _coefficients(study: Path, model: str | None) -> dict[str, float]:
    """Those that a forecast runs on."""
    try:
        record = json.loads((study / "run.json").read_text(encoding="utf-8-sig"))
        fitted = (record["models"][model] if model else record)["structural"]
        varying, dates = record["model"].get("varying", {}), record["model"].get("periods", ())
        past = tuple(f":{float(date):.12g}" for date in sorted(dates, key=float)[:-1])
        return {
            name: float(value)
            for name, value in fitted.items()
            if not ("period" in varying.values() and name.endswith(past))
        }
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise QgsProcessingException(
            f"No fitted forces can be read from {study / 'run.json'} ({error}). Choose the folder "
            "that “Fit a study” wrote."
        ) from error
