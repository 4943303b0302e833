"""The rows of the dialogs. Each is an option of the command, and is named after it."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterMatrix,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
)

INPUT = "INPUT"
SELECTED = "selected_in_qgis"


@dataclass
class Answers:
    """What the user entered in a dialog."""

    algorithm: QgsProcessingAlgorithm
    parameters: dict
    context: QgsProcessingContext


@dataclass
class Option:
    """A line of text, and the base of the other kinds."""

    flag: str
    label: str
    required: bool = False
    advanced: bool = False

    @property
    def name(self) -> str:
        return self.flag.removeprefix("--").replace("-", "_").upper()

    def parameter(self) -> QgsProcessingParameterDefinition:
        parameter = self._define()
        parameter.setHelp(f"The option {self.flag} of the command.")
        if self.advanced:
            parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.FlagAdvanced)
        return parameter

    def words(self, answers: Answers) -> list[str]:
        # With "=", a value that begins with a dash is not taken for an option.
        return [f"{self.flag}={value}" for value in self._values(answers) if value]

    def _define(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterString(self.name, self.label, optional=not self.required)

    def _values(self, answers: Answers) -> list[str]:
        return [answers.algorithm.parameterAsString(answers.parameters, self.name, answers.context)]


@dataclass
class Field(Option):
    numeric: bool = True
    several: bool = False

    def _define(self) -> QgsProcessingParameterDefinition:
        kinds = QgsProcessingParameterField
        return QgsProcessingParameterField(
            self.name,
            self.label,
            parentLayerParameterName=INPUT,
            type=kinds.Numeric if self.numeric else kinds.Any,
            allowMultiple=self.several,
            optional=not self.required,
        )

    def _values(self, answers: Answers) -> list[str]:
        if not self.several:
            return super()._values(answers)
        return answers.algorithm.parameterAsFields(answers.parameters, self.name, answers.context)


@dataclass
class File(Option):
    def _define(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterFile(self.name, self.label, optional=not self.required)

    def _values(self, answers: Answers) -> list[str]:
        path = answers.algorithm.parameterAsFile(answers.parameters, self.name, answers.context)
        return [str(Path(path).absolute())] if path else []


@dataclass
class Number(Option):
    whole: bool = False
    default: float | None = None

    def _define(self) -> QgsProcessingParameterDefinition:
        kinds = QgsProcessingParameterNumber
        parameter = QgsProcessingParameterNumber(
            self.name,
            self.label,
            kinds.Integer if self.whole else kinds.Double,
            self.default,
            optional=not self.required,
            minValue=0,
            # Left unset, the dialog would cut a total down to 999,999,999.
            maxValue=2**31 - 1 if self.whole else 1e18,
        )
        parameter.setMetadata({"widget_wrapper": {"decimals": 3}})
        return parameter


@dataclass
class Choice(Option):
    """`choices` are pairs of a value and its label. The first is the default."""

    choices: tuple[tuple[str, str], ...] = ()

    def _define(self) -> QgsProcessingParameterDefinition:
        labels = [label for _, label in self.choices]
        return QgsProcessingParameterEnum(self.name, self.label, labels, defaultValue=0)

    def _values(self, answers: Answers) -> list[str]:
        chosen = answers.algorithm.parameterAsEnum(answers.parameters, self.name, answers.context)
        return [self.choices[chosen][0]]


@dataclass
class Switch(Option):
    def words(self, answers: Answers) -> list[str]:
        on = answers.algorithm.parameterAsBoolean(answers.parameters, self.name, answers.context)
        return [self.flag] if on else []

    def _define(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterBoolean(self.name, self.label, defaultValue=False)


@dataclass
class Selection(Switch):
    """Its option names a field that marks the selected features, which the export adds."""

    @property
    def name(self) -> str:
        return f"{super().name}_SELECTED"

    def words(self, answers: Answers) -> list[str]:
        return [f"{flag}={SELECTED}" for flag in super().words(answers)]

    def features(self, answers: Answers) -> set[int] | None:
        if not self.words(answers):
            return None
        given = answers.parameters, INPUT, answers.context
        layer = answers.algorithm.parameterAsVectorLayer(*given)
        ids = set(layer.selectedFeatureIds() if layer else ())
        if not ids or len(ids) == answers.algorithm.parameterAsSource(*given).featureCount():
            raise QgsProcessingException(
                f"For “{self.label}”, select a part of the layer, and untick “Selected features "
                "only”."
            )
        return ids


@dataclass
class Assignments(Option):
    """A table whose rows become NAME=VALUE."""

    heading: str = "New value"

    def _define(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterMatrix(
            self.name, self.label, numberRows=1, headers=["Name", self.heading], optional=True
        )

    def _values(self, answers: Answers) -> list[str]:
        cells = answers.algorithm.parameterAsMatrix(answers.parameters, self.name, answers.context)
        # An empty cell is None, "" or QGIS's NULL, and 0 is a value.
        texts = [str(c).strip() if isinstance(c, (str, int, float)) else "" for c in cells]
        rows = [texts[start : start + 2] for start in range(0, len(texts), 2)]
        if any(any(row) and not (len(row) == 2 and all(row)) for row in rows):
            raise QgsProcessingException(f"Each row of “{self.label}” needs a name and a value.")
        return ["=".join(row) for row in rows if any(row)]
