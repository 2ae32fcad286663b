"""LaTeX tables that need no package, and in which every name stays text."""

import re
import unicodedata
from collections.abc import Sequence

from uavsense_env.files.safe_text import printable

_NARROW = 62  # A table that is wider than this many characters spans both columns of a page.
_NUMBER = re.compile(r"([+-]?\d+(?:\.\d+)?)(?: ± (\d+(?:\.\d+)?))?(\*?)")
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma sigma tau"
)
_GREEK += " upsilon phi chi psi omega"
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc")
)
_SPELT = {
    **{each: "\\" + each for each in "#$%&_{}"},
    # In braces, these cannot be taken for part of the line break before them, or join in a ligature.
    **{each: f"{{{each}}}" for each in "[]*`"},
    **{chr(ord("α") + k): f"$\\{name}$" for k, name in enumerate(_GREEK.split()) if name != "o"},
    **{letter: f"\\{name}{{}}" for letter, name in zip("ßøØæÆłŁ", ("ss", "o", "O", "ae", "AE", "l", "L"))},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "±": r"$\pm$",
    "×": r"$\times$",
    "∞": r"$\infty$",
}


def escaped(text: str) -> str:
    """Write text in ASCII so that LaTeX prints it. A character that pdfLaTeX lacks is given by its code point."""
    return re.sub("-(?=-)", "-{}", "".join(map(_character, unicodedata.normalize("NFC", printable(text)))))


def _character(character: str) -> str:
    if character in _SPELT or character.isascii():
        return _SPELT.get(character, character)
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"{{[}}U+{ord(character):04X}{{]}}"


def _cell(text: str) -> str:
    if not (number := _NUMBER.fullmatch(text)):
        return "--" if text == "-" else escaped(text)
    mean, half_width, star = number.groups()
    return "$" + mean + (rf" \pm {half_width}" if half_width else "") + "^{*}" * bool(star) + "$"


def _heading(text: str) -> str:
    lines = [escaped(line) for line in text.split("\n")]
    return (
        lines[0]
        if len(lines) == 1
        else r"\shortstack[r]{" + r"\\".join(rf"\strut {line}" for line in lines) + "}"
    )


def latex_table(header: Sequence[str], rows: Sequence[Sequence[str]], caption: str) -> str:
    """Make a floating table. The first column holds names, and a heading may have several lines."""
    width = sum(
        2 + max(len(line) for text in column for line in text.split("\n")) for column in zip(header, *rows)
    )
    kind = "table*" if width > _NARROW else "table"
    lines = [
        rf"\begin{{{kind}}}[t]",
        r"\centering\footnotesize\setlength{\tabcolsep}{4pt}\renewcommand{\arraystretch}{1.2}",
        rf"\caption{{{escaped(caption)}}}",
        r"\smallskip",
        rf"\begin{{tabular}}{{l{'r' * (len(header) - 1)}}}",
        r"\hline",
        " & ".join(map(_heading, header)) + r" \\",
        r"\hline",
        *(" & ".join([escaped(name), *map(_cell, cells)]) + r" \\" for name, *cells in rows),
        r"\hline",
        r"\end{tabular}",
        rf"\end{{{kind}}}",
    ]
    return "\n".join(lines) + "\n"
