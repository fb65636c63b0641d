"""Repeated options of the form NAME=VALUE."""

from typing import Any

RANGE_FORM = 'NAME=LOW:HIGH, as in "c=0:5"'


def by_name(option: str, definitions: list[str] | None, form: str) -> dict[str, str]:
    named: dict[str, str] = {}
    for definition in definitions or ():
        name, equals, text = map(str.strip, definition.partition("="))
        if not equals:
            raise ValueError(f"{option} takes {form}, not {definition!r:.80}")
        if name in named:
            raise ValueError(f"{option} gives the name {name!r:.80} twice")
        named[name] = text
    return named


def ranges_by_name(definitions: list[str] | None) -> dict[Any, str]:
    return by_name("--range", definitions, RANGE_FORM)
