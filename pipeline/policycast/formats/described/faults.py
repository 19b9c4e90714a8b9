"""Gathers the faults of a model, so that its author sees them all at once."""

from collections.abc import Iterator
from contextlib import contextmanager

from policycast.formats.described.parts import Place
from policycast_solvers.errors import InputError, list_faults

# Each costs a search for its line and for similar names, and nobody reads more.
_MOST_FAULTS = 50


class PlacedError(InputError):
    """Faults that already name their places."""

    @property
    def messages(self) -> tuple[str, ...]:
        return self.args

    def __str__(self) -> str:
        return list_faults(self.messages)


class FollowOnError(InputError):
    """The consequence of a fault that has been noted, and not worth a message of its own."""


def fault(place: Place, message: str) -> PlacedError:
    return PlacedError(f"{place}: {message}" if str(place) else message)


class Faults:
    def __init__(self) -> None:
        self._messages: dict[str, None] = {}

    def __bool__(self) -> bool:
        return bool(self._messages)

    def add(self, place: Place, message: str) -> None:
        self._keep(fault(place, message))

    @contextmanager
    def noting(self, place: Place) -> Iterator[None]:
        """Note an error from the block, at `place` unless it has its own, and carry on after it."""
        try:
            yield
        except FollowOnError:
            pass
        except PlacedError as error:
            self._keep(error)
        except InputError as error:
            self.add(place, str(error))

    def finish(self) -> None:
        if self._messages:
            raise PlacedError(*self._messages)

    def _keep(self, error: PlacedError) -> None:
        for message in error.messages:
            if len(self._messages) >= _MOST_FAULTS:
                raise PlacedError(*self._messages)
            self._messages[message] = None
