"""Which replications of a condition are done, what they add up to, and which to run next."""

import dataclasses
from typing import Any

from jaxanova.simulation import measures
from jaxanova.simulation.measures import Chunk
from jaxanova.simulation.replication import LARGEST_BLOCK
from jaxanova.simulation.storage import Folder

_FIRST_LOOK = 1024


def next_look(done: int, replications: int, target_mcse: float | None) -> int:
    """Where to ask next whether the target is met. The schedule is fixed, so chunking cannot change a result."""
    look = _FIRST_LOOK if target_mcse else replications
    while look <= done and look < replications:
        look += max(look // 8 // _FIRST_LOOK, 1) * _FIRST_LOOK
    return min(look, replications)


@dataclasses.dataclass
class Ledger:
    """Chunks are added in order, and each row stops at the first look at which it is precise enough."""

    number: int
    rows: list[dict[str, Any]]
    replications: int
    target_mcse: float | None
    done: int = 0
    requested: int = 0
    totals: list[measures.Tally] | None = None
    settled: dict[int, measures.Tally] = dataclasses.field(default_factory=dict)
    waiting: dict[int, Chunk] = dataclasses.field(default_factory=dict)
    stored: list[tuple[int, int]] = dataclasses.field(default_factory=list)

    @property
    def look(self) -> int:
        return next_look(self.done, self.replications, self.target_mcse)

    @property
    def finished(self) -> bool:
        return self.done == self.replications or len(self.settled) == len(self.rows)

    def add(self, chunk: Chunk) -> None:
        self.waiting[chunk.start] = chunk
        while self.done in self.waiting:
            look, chunk = self.look, self.waiting.pop(self.done)
            self.totals, self.done = measures.add(self.totals, chunk.tallies), chunk.stop
            if self.target_mcse and self.done == look:
                for place, (row, sums) in enumerate(zip(self.rows, self.totals, strict=True)):
                    if place not in self.settled and measures.precise_enough(row, sums, self.target_mcse):
                        self.settled[place] = sums

    def _usable(self, start: int, stop: int) -> bool:
        """A chunk that ended inside a block is of no use once the study has been extended."""
        return self.requested <= start < stop <= self.look and (stop % LARGEST_BLOCK == 0 or stop == self.replications)

    def take_stored(self, folder: Folder, fingerprint: str) -> None:
        """Add the stored chunks that continue from here."""
        while not self.finished:
            ahead = [
                (start, stop) for start, stop in self.stored if start == self.requested and self._usable(start, stop)
            ]
            if not ahead:
                return
            self.stored.remove(ahead[-1])
            if chunk := folder.read(fingerprint, self.number, *ahead[-1]):
                self.requested = chunk.stop
                self.add(chunk)

    def request(self, size: int) -> tuple[int, int] | None:
        """The next range that nobody is running, up to the next look or stored chunk."""
        if self.finished or self.requested >= self.look:
            return None
        start = self.requested
        self.requested = min(
            start + size,
            self.look,
            *(first for first, stop in self.stored if first > start and self._usable(first, stop)),
        )
        return start, self.requested

    def tallies(self) -> list[measures.Tally] | None:
        """Of everything done, also past a gap."""
        totals = self.totals
        for chunk in self.waiting.values():
            totals = measures.add(totals, chunk.tallies)
        return totals and [self.settled.get(place, sums) for place, sums in enumerate(totals)]
