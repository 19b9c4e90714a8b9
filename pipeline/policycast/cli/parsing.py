"""Reads the lists that options hold."""

import math
import re
from fractions import Fraction
from typing import NoReturn

from policycast.formats.described.arithmetic import evaluate
from policycast_solvers.arrays import as_count
from policycast_solvers.errors import InputError
from policycast_solvers.labels import Names

_LISTING_COMMA = re.compile(r",(?![^()]*\))")  # not one between the arguments of a function


def words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def numbers(text: str | None, option: str) -> list[float]:
    return [] if text is None else [_number(word, option) for word in words(text)]


def counts(text: str | None, option: str, least: int = 0) -> list[int]:
    return list(dict.fromkeys(as_count(number, option, least) for number in numbers(text, option)))


def pairs(text: str | None, option: str) -> dict[str, str]:
    """`a=x,b=y`. In `a,b=x` both names get the value."""
    found: dict[str, str] = {}
    waiting: list[str] = []
    for word in [] if text is None else words(text):
        name, equals, value = word.rpartition("=")
        waiting.append(name.strip() if equals else word)
        while equals and waiting:
            if (name := waiting.pop(0)) in found:
                raise InputError(f"{option} names {name!r} twice")
            found[name] = value.strip()
    if waiting:
        raise InputError(f"{option} takes NAME=VALUE, but {waiting[-1]!r} has no value")
    return found


def settings(texts: list[str] | None) -> dict[str, float]:
    """The parameters of every `--set`."""
    found: dict[str, float] = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not (name and value) or "=" in value:
            raise InputError(f"each --set takes one NAME=VALUE, not {text!r}")
        if name in found:
            raise InputError(f"--set names {name!r} twice")
        found[name] = float(_parameter(value, f"--set {name}"))
    return found


def axes(texts: list[str], most: int) -> dict[str, list[float]]:
    """The values of every `--vary`: numbers, and ranges FIRST:LAST:COUNT, joined by commas."""
    found: dict[str, list[float]] = {}
    for text in texts:
        name, _, listed = (part.strip() for part in text.partition("="))
        if not (name and listed) or "=" in listed:
            raise InputError(f"each --vary takes one NAME=V1,V2,... or NAME=FIRST:LAST:COUNT, not {text!r}")
        if name in found:
            raise InputError(f"--vary names {name!r} twice")
        items = _LISTING_COMMA.split(listed)
        found[name] = [float(value) for item in items for value in _span(item, f"--vary {name}", most)]
    return found


def by_state(text: str, option: str) -> list[float] | dict[str, float]:
    """A number for each state in order, or for some by name."""
    if "=" in text:
        return {name: _number(value, option) for name, value in pairs(text, option).items()}
    return numbers(text, option)


def horizon(text: str | None) -> float | None:
    """A number of steps, or infinity for no end."""
    if text is None:
        return None
    if text.strip().lower() in ("inf", "none"):
        return math.inf
    return as_count(_number(text, "--horizon"), "--horizon, unless it is inf,", 1)


def terminal(text: str | None) -> float | list[float] | dict[str, float] | None:
    """As `by_state`, but one number serves all states."""
    values = None if text is None else by_state(text, "--terminal")
    return values[0] if isinstance(values, list) and len(values) == 1 else values


def belief(text: str, states: Names) -> str | list[float] | dict[str, float]:
    """A state, `uniform`, or probabilities."""
    if text in states.positions:
        return text
    if text == "uniform":
        return [1 / len(states)] * len(states)
    return by_state(text, "--start") if "," in text or "=" in text else text


def _parameter(text: str, option: str) -> Fraction:
    """Arithmetic without names, so that `5%` and `1/3` mean what they do in a file."""

    def unknown(word: str) -> NoReturn:
        raise InputError(f"{word!r} is not a number")

    try:
        return evaluate(text, unknown)
    except InputError as error:
        raise InputError(f"{option}: {error}") from None


def _span(text: str, option: str, most: int) -> list[Fraction]:
    """In exact arithmetic, so that 0:1:11 holds 0.3 itself, and a finer range holds the same numbers."""
    parts = [part.strip() for part in text.split(":")]
    if not all(parts) or len(parts) not in (1, 3):
        raise InputError(f"{option}: expected a number or FIRST:LAST:COUNT, but found {text.strip()!r}")
    numbers = [_parameter(part, option) for part in parts]
    if len(numbers) == 1:
        return numbers
    first, last, count = numbers
    if count.denominator != 1 or not 2 <= count <= most:
        raise InputError(f"{option}: a range ends in its number of values, 2 to {most:,}, not {parts[2]}")
    return [first + (last - first) * step / (count - 1) for step in range(int(count))]


def _number(word: str, option: str) -> float:
    try:
        return float(word)
    except ValueError:
        raise InputError(f"{option} takes numbers, but {word!r} is not one") from None
