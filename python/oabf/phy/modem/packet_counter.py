"""Good, bad and missing packets, from their sequence numbers."""

from typing import NamedTuple

from .packets import SEQUENCES, Decoded, Verdict


class PacketCounts(NamedTuple):
    """Together they are the packets that were sent, up to the last one heard of."""

    good: int = 0
    bad: int = 0  # the header came through, but the CRC of the rest failed
    missing: int = 0

    def __str__(self) -> str:
        return f"{self.good} good, {self.bad} bad, {self.missing} missing"


class PacketCounter:
    def __init__(self, frame_length: int) -> None:
        self.counts = PacketCounts()
        self._frame_length = frame_length
        self._next: int | None = None
        self._bad_since = 0
        self._heard_at = 0  # the last packet whose number was safe to go by

    def restart(self) -> None:
        """Positions begin again."""
        self._heard_at = 0

    def add(self, packet: Decoded, position: int) -> None:
        good, bad, missing = self.counts
        if packet.verdict is Verdict.BAD:  # only a CRC-32 makes a number safe to go by
            bad, self._bad_since = bad + 1, self._bad_since + 1
        elif packet.verdict in (Verdict.GOOD, Verdict.IDLE):
            skipped = (packet.sequence - (self._next or 0)) % SEQUENCES
            if self._next is None or skipped > SEQUENCES // 2:
                # A transmitter that was there first, or that began again. Only what could have
                # been heard is missing.
                frames = round((position - self._heard_at) / self._frame_length)
                skipped = min(packet.sequence, max(0, frames - (self._next is not None)))
            is_good = packet.verdict is Verdict.GOOD
            good, missing = good + is_good, missing + max(0, skipped - self._bad_since)
            self._next, self._bad_since, self._heard_at = packet.sequence + is_good, 0, position
        self.counts = PacketCounts(good, bad, missing)
