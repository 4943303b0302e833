"""LaTeX that compiles with no package, whatever the text in it."""

import re
import unicodedata
from collections.abc import Sequence

from sardgeo.outputs.tables.rows import Row

# In characters, of a table's notes.
_NARROWEST = 30
_GREEK = {
    "α": "alpha", "φ": "phi", "γ": "gamma", "ρ": "rho", "λ": "lambda", "θ": "theta",
    "σ": "sigma", "τ": "tau", "β": "beta", "ε": "varepsilon",
}  # fmt: skip
_SYMBOLS = {
    **{sign: f"\\{sign}" for sign in "&%#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*`"},
    **{letter: f"$\\{name}$" for letter, name in _GREEK.items()},
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"\texttt{\char34}",
    "-": "-{}", "−": "$-$", "–": "--", "—": "---", "’": "'", "²": "$^2$", "∞": r"$\infty$",
    "×": r"$\times$", "°": r"$^\circ$", "±": r"$\pm$", "≤": r"$\leq$", "≥": r"$\geq$",
    "Δ": r"$\Delta$", "‘": "{`}", "“": "{``}", "”": "{''}",
    # Their forms for text are Type 3 bitmaps in a plain installation.
    "$": r"$\mathdollar$", "£": r"$\mathsterling$",
    "†": r"$^\dagger$", "€": r"\texteuro{}", "ß": r"\ss{}", "ø": r"\o{}",
    "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}", "æ": r"\ae{}", "Æ": r"\AE{}", "œ": r"\oe{}",
    "Œ": r"\OE{}", "ı": r"\i{}",
}  # fmt: skip
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
                    "`'^~=u.\"rHvc", strict=True))  # fmt: skip

# \@nodocument is \relax inside a document, and only there.
_OPENING = r"""% Compile this file by itself, or \input it into a paper. It needs no package.
\expandafter\ifx\csname @nodocument\endcsname\relax
  \def\sardgeoend{}
\else
  \documentclass{article}
  \usepackage[paperwidth=297mm,paperheight=HEIGHT,margin=8mm]{geometry}
  \pagestyle{empty}
  \def\sardgeoend{\end{document}}
  \begin{document}\centering
\fi
"""


def escape(text: object) -> str:
    return "".join(map(_character, unicodedata.normalize("NFC", " ".join(str(text).split()))))


def number(text: str) -> str:
    """As mathematics, with any brackets and stars. A word in its place stays text."""
    if not (found := re.fullmatch(r"(\(?)(−?[\d.,]+)(?:e(−?\d+))?(\)?)(\**)", text)):
        return escape(text)
    opening, digits, exponent, closing, stars = (part or "" for part in found.groups())
    power = rf"\mathrm{{e}}{{{exponent}}}" if exponent else ""
    marks = f"^{{{stars}}}" if stars else ""
    return f"${opening}{digits}{power}{closing}{marks}$".replace("−", "-").replace(",", "{,}")


def symbol(name: str) -> str:
    """One of the package's own names, such as gamma_A, as mathematics."""
    letter, *below = name.split("_")
    if letter != "h" and letter not in _GREEK.values():
        return escape(name)
    subscript = r"\,".join(below)
    lowered = rf"_{{\mathrm{{{subscript}}}}}" if below else ""
    return f"${letter}{lowered}$" if letter == "h" else f"$\\{letter}{lowered}$"


def lines_of(row: Row) -> list[list[str]]:
    """Its escaped cells, and under them any standard errors."""
    gap = " " * (bool(row.symbol) and not row.text.startswith(":"))
    label = f"{symbol(row.symbol)}{gap}{escape(row.text)}".strip()
    lines = [[label, *map(number if row.are_numbers else escape, row.cells)]]
    return [*lines, ["", *map(number, row.errors)]] if row.errors else lines


def _character(character: str) -> str:
    if character in _SYMBOLS:
        return _SYMBOLS[character]
    if character.isascii():
        return character if character.isprintable() else ""
    letter, *accents = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{letter}}}"
    # pdflatex stops at a character that it has no font for; the Unicode engines do not.
    return rf"\ifdefined\Umathchar {character}\else{{[U+{ord(character):04X}]}}\fi{{}}"


def tabular(
    blocks: Sequence[Sequence[Sequence[str]]], align: str, notes: Sequence[str] = ()
) -> str:
    """Blocks of rows of escaped cells, with a rule between blocks. Notes wrap at its width."""
    lines = [r"{\scriptsize\setlength{\tabcolsep}{3.5pt}\leavevmode\setbox0=\hbox{%"]
    lines += [rf"\begin{{tabular}}{{{align}}}", r"\hline\hline"]
    for rows in blocks:
        lines.append(r"\noalign{\smallskip}")
        lines += [" & ".join(row) + r" \\" for row in rows]
        lines.append(r"\noalign{\smallskip}\hline")
    lines += [r"\end{tabular}}%", r"\parbox{\wd0}{\raggedright\box0\smallskip", *notes]
    return "\n".join([*lines, r"\par}}", ""])


def document(body: str) -> str:
    """On A4 landscape, or on a longer page if the table, which cannot break, needs one."""
    notes = body.rpartition(r"\parbox")[2]
    height = max(210, 30 + 3 * (body.count(" \\\\\n") + len(notes) // _NARROWEST))
    return f"{_OPENING.replace('HEIGHT', f'{height}mm')}{body}\\sardgeoend\n"
