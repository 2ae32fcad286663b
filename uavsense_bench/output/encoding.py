"""Text for a terminal or a pipe whose encoding lacks some of our signs."""

import codecs
import sys

_IN_ASCII = {"±": "+/-", "×": "x", "·": "*", "µ": "u", "≤": "<=", "≥": ">=", "→": "->", "…": "...", "–": "-"}

SPELL_OUT = "uavsense.spell_out"  # an encoding's `errors`


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    sign = error.object[error.start]
    return _IN_ASCII.get(sign) or sign.encode("ascii", "backslashreplace").decode(), error.start + 1


codecs.register_error(SPELL_OUT, _spell_out)


def readable(text: str) -> str:
    """The text, with any character that standard output cannot encode spelt out in ASCII."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, SPELL_OUT).decode(encoding)
