"""A study on one screen: its conclusion, its main fit, and what to beware of."""

import textwrap
from collections.abc import Sequence
from pathlib import Path

from sardgeo.errors import as_worded
from sardgeo.outputs.contents import Contents
from sardgeo.outputs.report import findings
from sardgeo.results.summary import in_brief

_WIDTH = 88


def screen(contents: Contents, warnings: Sequence[str], folder: Path) -> str:
    """The `warnings` have been printed as they arose, so they are only counted."""
    verdict = findings.verdict(contents, for_command=True)
    asked = (*findings.treatments(contents), *findings.differences(contents))
    found = (verdict, *asked, *findings.outlook(contents))
    parts = [
        _section("Conclusion", [f"{each.headline} {each.detail}" for each in found]),
        in_brief(contents.record),
    ]
    gravest_first = sorted(contents.checks, key=lambda each: not each.decisive)
    cautions = [f"{each.name}. {each.headline}." for each in gravest_first if not each.ok]
    if count := len(warnings):
        cautions.append(f"See the {f'{count} warnings' if count > 1 else 'warning'} above.")
    if cautions:
        parts.append(_section("Warnings", cautions))
    parts.append(
        f"Read {folder / 'report.html'} in a browser, and open {folder / 'results.gpkg'} in QGIS.\n"
        f"Every estimate, check and other model is in {folder / 'tables.txt'}."
    )
    return "\n\n".join(parts)


def _section(title: str, paragraphs: Sequence[str]) -> str:
    wrapper = textwrap.TextWrapper(_WIDTH, subsequent_indent="   ", break_on_hyphens=False)
    lines = [wrapper.fill(as_worded(each).strip().replace("−", "-")) for each in paragraphs]
    return "\n".join([title, "-" * len(title), *lines])
