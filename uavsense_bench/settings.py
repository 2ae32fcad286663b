"""NAME=VALUE settings, as typed on a command line."""

import tomllib
from collections.abc import Iterable
from typing import Any


def parse_settings(settings: Iterable[str], source: str) -> dict[str, Any]:
    """Each value is read as TOML, or else as a number, a truth value or a word. Errors name `source`."""
    from uavsense_env.errors import InputError  # not at the top: `--help` would wait for numba

    values = {}
    for setting in settings:
        name, equals, text = (part.strip() for part in setting.partition("="))
        if not (name and equals):
            raise InputError(f"{source}: expected NAME=VALUE, not {setting!r:.80}")
        if name in values:
            raise InputError(f"{source}: {name:.80} is given twice; give it once")
        values[name] = _value(text)
    return values


def parse_series(setting: str, source: str) -> dict[str, list[Any]]:
    """Read NAME=A,B,C. The values may be lists or tables, whose own commas do not part them."""
    (name,) = parse_settings([setting], source)
    text = setting.partition("=")[2].strip()
    values = _value(f"[{text}]")
    return {name: values if isinstance(values, list) else [_value(part.strip()) for part in text.split(",")]}


def _value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        pass
    try:
        return float(text)  # TOML has no ".5" or "5."
    except ValueError:
        return {"true": True, "false": False}.get(text.lower(), text)
