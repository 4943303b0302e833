"""The rows of the dialogs. Each is an option of the command, and is named after it."""

from __future__ import annotations

import shlex
from dataclasses import dataclass
from pathlib import Path

from qgis.core import (
    Qgis,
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

INPUT, EXTRA = "INPUT", "EXTRA"
SELECTED = "selected_in_qgis"


@dataclass
class Answers:
    """What the user entered in a dialog."""

    algorithm: QgsProcessingAlgorithm
    parameters: dict
    context: QgsProcessingContext

    def text(self, name: str) -> str:
        return self.algorithm.parameterAsString(self.parameters, name, self.context)

    def is_ticked(self, name: str) -> bool:
        return self.algorithm.parameterAsBoolean(self.parameters, name, self.context)

    def further(self, flag: str) -> str | None:
        """The value of an option among the further ones, or None if it is not there."""
        words = split(self.text(EXTRA))
        for word, following in zip(words, [*words[1:], ""]):
            name, equals, value = word.partition("=")
            if name == flag:
                return value if equals else following
        return None


def split(text: str) -> list[str]:
    """Quotes group words, and a backslash is itself, as in a Windows path."""
    reader = shlex.shlex(text, posix=True)
    reader.whitespace_split, reader.escape, reader.commenters = True, "", ""
    try:
        return list(reader)
    except ValueError as error:
        raise QgsProcessingException(f"The further options cannot be read: {error}.") from error


def advanced(parameter: QgsProcessingParameterDefinition) -> QgsProcessingParameterDefinition:
    parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return parameter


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
        return advanced(parameter) if self.advanced else parameter

    def words(self, answers: Answers) -> list[str]:
        # With "=", a value that begins with a dash is not taken for an option.
        return [f"{self.flag}={value}" for value in self._values(answers) if value]

    def _define(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterString(self.name, self.label, optional=not self.required)

    def _values(self, answers: Answers) -> list[str]:
        return [answers.text(self.name)]


@dataclass
class Field(Option):
    """Of any type, as a joined table's numbers are often text, which the program reads."""

    several: bool = False

    def _define(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterField(
            self.name,
            self.label,
            parentLayerParameterName=INPUT,
            allowMultiple=self.several,
            optional=not self.required,
        )

    def _values(self, answers: Answers) -> list[str]:
        if not self.several:
            return super()._values(answers)
        given = answers.parameters, self.name, answers.context
        if Qgis.QGIS_VERSION_INT < 33200:
            return answers.algorithm.parameterAsFields(*given)
        return answers.algorithm.parameterAsStrings(*given)


@dataclass
class TableColumn(Option):
    """Typed, since QGIS cannot list the columns as the program will read them."""

    several: bool = False

    @property
    def name(self) -> str:
        return f"TABLE_{super().name}"

    def _values(self, answers: Answers) -> list[str]:
        text = answers.text(self.name).strip()
        if text and not (answers.text("TABLE") or answers.further("--table")):
            raise QgsProcessingException(f"“{self.label}” is filled in, so choose the table too.")
        return [each.strip() for each in text.split(";")] if self.several else [text]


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
        kinds = QgsProcessingParameterNumber.Type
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
        return [self.flag] if answers.is_ticked(self.name) else []

    def _define(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterBoolean(self.name, self.label, defaultValue=False)


@dataclass
class NoBenchmarks(Switch):
    """Unticked, it asks for the useful few, where the command alone would fit every model."""

    def words(self, answers: Answers) -> list[str]:
        typed = (answers.further(flag) for flag in ("--compare", "--benchmarks", self.flag))
        is_open = all(each is None for each in typed)
        return super().words(answers) or (["--compare=benchmarks"] if is_open else [])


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
