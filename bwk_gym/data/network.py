"""Network revenue management problems in the text format of Topaloglu (2009)."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bwk_gym.data.reading.numerals import read_number
from bwk_gym.data.reading.unpacking import open_text, read_bytes
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, PathLike

_HUB = 0


class Network(NamedTuple):
    fares: Array  # (J,)
    usage: Array  # (J, m)
    capacities: Array  # (m,)
    arrival_probs: Array  # (T, J)
    resource_names: tuple[str, ...] = ()


class _Lines:
    """The numbers on each line that has any, and errors that say which line is wrong."""

    def __init__(self, path: PathLike) -> None:
        self._path, self._row = path, 0
        self._lines = self._read(open_text(path, read_bytes(path)))

    def _read(self, lines: Iterator[str]) -> Iterator[list[float]]:
        for self._row, line in enumerate(lines, 1):
            words = re.findall(r"[^\s\[\]\x1a]+", line.partition("#")[0])
            values = [read_number(word, "," if "," in word else ".") for word in words]
            for word, value in zip(words, values, strict=True):
                if value is None or not 0 <= value < np.inf:
                    raise self.error(f"{checks.show(word)} is not a number of at least 0")
            if values:
                yield [value or 0.0 for value in values]

    def take(self, what: str, count: int | None = None) -> list[float]:
        values = next(self._lines, None)
        if values is None:
            raise self.error(f"the file ends before {what}")
        if count not in (None, len(values)):
            raise self.error(f"expected {what}, but found {len(values)} numbers")
        return values

    def take_count(self, what: str) -> int:
        (count,) = self.take(f"the number of {what}", 1)
        if count < 1 or count != int(count):
            raise self.error(f"the number of {what} is {count:g}")
        return int(count)

    def finish(self) -> None:
        if next(self._lines, None):
            raise self.error("there are more periods than the file declares")

    def error(self, cause: str) -> ValueError:
        return ValueError(f"{self._path}, row {self._row}: {cause}; correct the file.")


def read_network(path: PathLike) -> Network:
    lines = _Lines(path)
    horizon = lines.take_count("periods")
    flights: dict[tuple[float, float], float] = {}
    for _ in range(lines.take_count("flights")):
        origin, destination, capacity = lines.take("a flight (from to capacity)", 3)
        if (origin, destination) in flights:
            raise lines.error("this flight is listed twice")
        flights[origin, destination] = capacity

    n_itineraries = lines.take_count("itineraries")
    checks.fits_in_memory(f"{path}: its size", n_itineraries * (horizon + len(flights)))
    itineraries: dict[tuple[float, ...], int] = {}
    fares, usage = np.zeros(n_itineraries), np.zeros((n_itineraries, len(flights)))
    for index in range(n_itineraries):
        origin, destination, fare_class, fares[index] = lines.take(
            "an itinerary (from to class fare)", 4
        )
        is_direct = _HUB in (origin, destination)
        legs = {(origin, destination)} if is_direct else {(origin, _HUB), (_HUB, destination)}
        if not legs <= flights.keys():
            raise lines.error("this itinerary needs a flight that is not listed")
        if itineraries.setdefault((origin, destination, fare_class), index) != index:
            raise lines.error("this itinerary is listed twice")
        usage[index] = [flight in legs for flight in flights]

    probs = np.zeros((horizon, n_itineraries))
    for period in range(horizon):
        number, *rest = lines.take(f"period {period}")
        if number != period or len(rest) % 4:
            raise lines.error(f"expected period {period}, then [ from to class ] probability pairs")
        for start in range(0, len(rest), 4):
            if (key := tuple(rest[start : start + 3])) not in itineraries:
                raise lines.error(
                    f"[ {' '.join(f'{part:g}' for part in key)} ] is not an itinerary"
                )
            probs[period, itineraries[key]] += rest[start + 3]
        if probs[period].sum() > 1 + 1e-6:
            raise lines.error(f"the probabilities sum to {probs[period].sum():g}, more than 1")
    lines.finish()
    names = tuple(f"flight {origin:g}–{destination:g}" for origin, destination in flights)
    return Network(fares, usage, np.array(list(flights.values())), probs, names)
