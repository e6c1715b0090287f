"""From plain JSON values to typed dataclasses, with errors that name the key in plain words."""

import re
from typing import Any, TypeVar

import msgspec

from molgrad_studio.errors import SettingsError

T = TypeVar("T")
_WORDS = {
    "float": "a number",
    "int": "a whole number",
    "str": "text",
    "bool": "true or false",
    "array": "a list",
    "object": "a group of keys in braces",
    "bytes": "base64 text",
}


def to_model(body: object, model: type[T]) -> T:
    try:
        value = msgspec.convert(body, model, strict=False)
    except msgspec.ValidationError as error:
        raise SettingsError(_in_plain_words(str(error))) from error
    _refuse_unknown_keys(body, to_json_values(value), "")
    return value


def to_json_values(value: object) -> Any:
    return msgspec.to_builtins(value, enc_hook=lambda number: number.item())  # numpy's scalars


def _refuse_unknown_keys(given: Any, understood: Any, place: str) -> None:
    """A misspelt name must not pass for a default."""
    if isinstance(given, dict) and isinstance(understood, dict):
        for key, value in given.items():
            if key not in understood:
                raise SettingsError(f"It has the unknown key {place + key!r}.")
            _refuse_unknown_keys(value, understood[key], f"{place}{key}.")
    elif isinstance(given, list) and given and isinstance(given[0], dict):
        for index, (value, known) in enumerate(zip(given, understood, strict=True)):
            _refuse_unknown_keys(value, known, f"{place[:-1]}[{index}].")


def _in_plain_words(message: str) -> str:
    """msgspec says, for example, "Expected `float`, got `str` - at `$.finish.grain`"."""
    problem, _, place = message.partition(" - at `$")
    subject = f"The key {place.strip('.`')!r}" if place else "It"
    if missing := re.fullmatch(r"Object missing required field `(.*)`", problem):
        return f"{subject} lacks {missing[1]!r}."
    if wanted := re.fullmatch(r"Expected `(.*?)`(.*?)(, got .*)?", problem):
        kinds = " or ".join(_WORDS.get(kind, kind) for kind in wanted[1].split(" | "))
        return f"{subject} must be {kinds}{wanted[2].replace('>=', 'at least').replace('<=', 'at most')}."
    return f"{subject} is not valid: {problem[0].lower()}{problem[1:].rstrip('.')}."
