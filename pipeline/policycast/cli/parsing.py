"""Reads the lists that options hold."""

from policycast_solvers.arrays import as_count
from policycast_solvers.errors import InputError
from policycast_solvers.labels import Names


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


def by_state(text: str, option: str) -> list[float] | dict[str, float]:
    """A number for each state in order, or for some by name."""
    if "=" in text:
        return {name: _number(value, option) for name, value in pairs(text, option).items()}
    return numbers(text, option)


def belief(text: str, states: Names) -> str | list[float] | dict[str, float]:
    """A state, `uniform`, or probabilities."""
    if text in states.positions:
        return text
    if text == "uniform":
        return [1 / len(states)] * len(states)
    return by_state(text, "--start") if "," in text or "=" in text else text


def _number(word: str, option: str) -> float:
    try:
        return float(word)
    except ValueError:
        raise InputError(f"{option} takes numbers, but {word!r} is not one") from None
