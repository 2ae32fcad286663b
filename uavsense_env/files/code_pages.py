"""Which legacy code pages read some bytes as words.

A table of sites holds too little text for statistics of letters, so this goes by spelling alone.
"""

import re
import unicodedata
from typing import NamedTuple

WESTERN = "cp1252"

# The letters beyond ASCII that each language uses.
_WESTERN = ("äöüßé", "àâçéèêëîïôùûüœ", "áéíóúñü", "áàâãçéêíóôõúü", "àèéìòù", "åäöé", "æøåé", "àçéèíïóòúü")
_ALPHABETS = {
    WESTERN: _WESTERN,
    "cp1250": ("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíľĺňóôŕšťúýž", "áéíóöőúüű", "ăâîşţ", "čćđšž"),
    "cp1251": ("абвгдеёжзийклмнопрстуфхцчшщъыьэюяіїєґў", "абвгдђежзијклљмнњопрстћуфхцчџш"),
    "cp1253": ("αβγδεζηθικλμνξοπρσςτυφχψωάέήίόύώϊϋ",),
    "cp1254": ("çğıİöşüâ",),
    "cp1255": ("אבגדהוזחטיךכלםמןנסעףפץצקרשת",),
    "cp1256": ("ءآأؤإئابةتثجحخدذرزسشصضطظعغفقكلمنهوىيپچژکگ",),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž"),
    "cp874": ("".join(map(chr, range(0x0E01, 0x0E4E))),),
    "cp850": _WESTERN,
    "mac_roman": _WESTERN,
}
# The bytes of text that keeps to a double-byte code page's everyday characters.
_EVERYDAY = {
    "cp932": rb"(?:[\x00-\x7f]|[\x81-\x83\x88-\x98].)*+",
    "cp936": rb"(?:[\x00-\x7f]|[\xa1\xa3\xb0-\xd7][\xa1-\xfe])*+",
    "cp949": rb"(?:[\x00-\x7f]|[\xa1\xa3\xb0-\xc8][\xa1-\xfe])*+",
    "cp950": rb"(?:[\x00-\x7f]|[\xa1\xa4-\xc6].)*+",
}
_WORD = re.compile(r"[A-Za-z\x80-\U0010ffff]+")
_BREAKS = re.compile("[\u00a0\u3000°º–—‘’“”„«»´·•…×、。・（）]")
_SAMPLE_LINES, _SAMPLE_BYTES = 200, 1000


class Reading(NamedTuple):
    encoding: str
    one_language: bool  # every letter belongs to one language's alphabet
    sample: str


def likeliest(data: bytes) -> list[Reading]:
    """The different readings of `data` that look most like words, the Western one first if it is among them."""
    lines = re.finditer(rb"(?<![^\r\n])[^\r\n\x80-\xff]*+[\x80-\xff][^\r\n]*", data)
    sample = b"\n".join(_clipped(line[0]) for line, _ in zip(lines, range(_SAMPLE_LINES)))
    readings = [reading for name in (*_ALPHABETS, *_EVERYDAY) if (reading := _read(sample, name))]
    if any(reading.one_language for reading in readings):
        readings = [reading for reading in readings if reading.one_language]
    distinct: dict[str, Reading] = {}
    for reading in readings:
        distinct.setdefault(reading.sample, reading)
    return list(distinct.values())


def _clipped(line: bytes) -> bytes:
    """The start of a long line's first stretch beyond ASCII, cut between characters."""
    if len(line) <= _SAMPLE_BYTES:
        return line
    words = re.findall(rb"(?<![\x40-\xff])[\x40-\x7f]*+[\x80-\xff][\x40-\xff]*", line[: 1000 * _SAMPLE_BYTES])
    return b" ".join(words[:_SAMPLE_LINES])[: 10 * _SAMPLE_BYTES]


def _read(sample: bytes, encoding: str) -> Reading | None:
    try:
        text = sample.decode(encoding)
    except UnicodeDecodeError:
        return None
    words = {word for word in _WORD.findall(_BREAKS.sub(" ", text)) if not word.isascii()}
    if not all(map(_is_word, words)):
        return None
    if encoding in _EVERYDAY:
        return Reading(encoding, bool(re.fullmatch(_EVERYDAY[encoding], sample, re.DOTALL)), text)
    letters = {c for word in words for c in word if not c.isascii() and _is_letter(c)}
    fits = any(letters <= set(alphabet + alphabet.upper()) for alphabet in _ALPHABETS[encoding])
    return Reading(encoding, fits, text)


def _is_letter(character: str) -> bool:
    return unicodedata.category(character)[0] in "LM"


def _is_word(word: str) -> bool:
    if word[-1] in "²³®™" and len(word) <= 3:  # m², km³
        return word[:-1].isascii()
    if len(word) == 1:
        return unicodedata.category(word)[0] != "C"
    if not all(map(_is_letter, word)) or unicodedata.category(word[0])[0] == "M":
        return False
    if any(
        a.islower() and b.isupper() and not (a + b).isascii() and a != "ß" for a, b in zip(word, word[1:])
    ):
        return False
    latin = [c.isascii() or unicodedata.name(c, "").startswith("LATIN") for c in word]
    if all(latin):
        return not re.search(r"[^A-Za-z]{4}|^[^A-Za-z]+$", word)
    return not re.search("[a-z]", word) if unicodedata.east_asian_width(max(word)) == "W" else not any(latin)
