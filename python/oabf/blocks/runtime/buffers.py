"""The sizes of the buffers on both sides of a block."""

from contextlib import suppress
from typing import Any

STOCK_SIZE = 8192  # items; for blocks inside a feedback loop, which a full buffer would delay
# A call into Python costs as much as thousands of samples. These sizes measured best.
LARGEST_SIZE, _BUFFERED_VALUES = 1 << 20, 1 << 22
LONGEST_CALL = LARGEST_SIZE // 2  # one that took a whole buffer would leave its neighbours idle
_NO_LIMIT = -1  # as GNU Radio writes it


class Buffers:
    """Asks for large buffers, unless the user limits this block or the one that feeds it.

    The input must hold `window` samples whatever the limit, and should hold `backlog`.
    Otherwise no buffer is asked to be larger than `largest`.
    """

    def __init__(
        self, gateway: Any, outputs: int, antennas: int, window: int, backlog: int, largest: int
    ) -> None:
        size = min(largest, _power_of_two(_BUFFERED_VALUES // antennas))
        for port in range(outputs):
            gateway.set_min_output_buffer(port, size)
        # A block that looks ahead works best with fresh samples waiting behind those in hand.
        self._best_input = max(
            size * (2 if window > 1 and largest == LARGEST_SIZE else 1),
            _power_of_two(2 * max(window, backlog)),
        )
        # The writer needs room beside a window that is still too short to use.
        self._least_input = max(4, window + window // 2)
        self._gateway, self._best_output = gateway, size
        self._limits: dict[int | None, int] = {}  # the user's, by port; None is every port
        self._input_limits: list[int] = []
        self.readers: list[Buffers] = []
        self._writers: list[tuple[int, Buffers]] = []
        self._outputs = 0  # that were connected when it last ran
        self._smallest = LARGEST_SIZE  # of the output buffers that it has had
        self._running = False
        self.claim()

    def limit(self, port: int | None, items: int) -> None:
        if port is None:
            self._limits.clear()
            self._gateway.set_max_output_buffer(items)
        else:
            self._gateway.set_max_output_buffer(port, items)
        self._limits[port] = items
        for buffers in (self, *self.readers):
            buffers.claim()

    def limit_of(self, port: int) -> int:
        return self._limits.get(port, self._limits.get(None, _NO_LIMIT))

    def ask_no_more(self, port: int, items: int) -> None:
        self._gateway.set_min_output_buffer(port, min(self._best_output, items))

    def read_from(self, writer: Any, port: int) -> None:
        """Our claim would override the writer's limit, so we have to keep to it ourselves."""
        if isinstance(writer, Buffers):
            writer.readers.append(self)
            self._writers.append((port, writer))
        else:
            with suppress(AttributeError, ValueError):  # a hierarchical block; a port not yet made
                self._input_limits.append(writer.max_output_buffer(port))
        self.claim()

    def claim(self) -> None:
        """A buffer is sized for twice its reader's decimation, which is a reader's only say in it.

        Unlike history or an output multiple, this claim can be taken back once it has served.
        """
        if self._running:
            return
        limits = [limit for limit in self._limits.values() if limit > 0]
        for port, writer in self._writers if limits else ():  # it asked for a large one too
            writer.ask_no_more(port, min(limits))
        limits += self._input_limits
        limits += [writer.limit_of(port) for port, writer in self._writers]
        size = min([self._best_input, *(limit for limit in limits if limit > 0)])
        self._gateway.set_relative_rate(1, (max(size, self._least_input) + 1) // 2 - 1)

    def start(self, inputs: int, outputs: int) -> None:
        gateway, self._running, self._outputs = self._gateway, True, outputs
        gateway.set_relative_rate(1, 1)
        if inputs and outputs:
            self._smallest = min(self._smallest, *map(self._least_size, range(outputs)))
            # A starved block is asked for a forecast once for each halving of its output, down to
            # this multiple. It may still return any number of samples.
            quarter = self._smallest // 4
            gateway.set_output_multiple(max(1, min(quarter, gateway.max_noutput_items())))

    def _least_size(self, port: int) -> int:
        """GNU Radio 3.10.5 notes each size that it allocates as the limit, and 3.10.12 does not."""
        sizes = self._gateway.max_output_buffer(port), self._gateway.min_output_buffer(port)
        return next((size for size in sizes if size > 0), STOCK_SIZE)

    def stop(self) -> None:
        self._running = False
        self._gateway.set_output_multiple(1)
        for port in range(self._outputs):  # or a restart would take the noted size for a limit
            self._gateway.set_max_output_buffer(port, self.limit_of(port))
        self.claim()


def _power_of_two(at_least: int) -> int:
    return 1 << (at_least - 1).bit_length()
