"""The base of every block: ports, the gateway, tags, messages, errors and lifetime."""

import traceback
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from gnuradio import gr

from ... import checks
from ...checks import InputError
from ...kernels import Streams
from . import stream_end, support
from .buffers import LARGEST_SIZE, Buffers
from .connecting import connection_of
from .incoming import IncomingTags
from .lifetime import keep_alive
from .messages import Log, Messages
from .running import tell_to_finish
from .tags import Tag, blank_tag
from .thread_state import ThreadState

_WORK_DONE = -1


class Ports(NamedTuple):
    number: int
    width: int = 1
    optional: bool = False
    dtype: type = np.complex64

    def signature(self) -> Any:
        item = (self.dtype, self.width) if self.width > 1 else self.dtype
        return gr.py_io_signature(0 if self.optional else self.number, self.number, [item])


NO_PORTS, ONE_PORT = Ports(0), Ports(1)


def antenna_ports(num_antennas: int, vector: bool) -> tuple[int, Ports]:
    count = checks.integer("num_antennas", num_antennas, 1, checks.MAX_STREAM_ANTENNAS)
    return count, Ports(1, count) if checks.flag("vector", vector) else Ports(count)


class Call(NamedTuple):
    """What one call from the scheduler has to work with."""

    inputs: Streams
    outputs: Streams
    room: int  # in the outputs
    ended: bool  # no input will follow these samples
    readings: Sequence[np.ndarray] = ()  # the outputs, where they are not samples


class Block(gr.basic_block):
    """Subclasses give `advance`, and `needed` if they look ahead by up to `window` samples.

    Input that is not consumed stays in the scheduler's buffer. See `Buffers` for its size, and
    for `largest` and `backlog`.
    """

    # `handle_general_work` is private to GNU Radio. Without it, `general_work` serves.
    _has_capsules = hasattr(gr.basic_block, "handle_general_work")

    _waits_for_messages = False  # whether, as a source, it goes on when it has nothing to give

    def __init__(
        self,
        inputs: Ports,
        outputs: Ports,
        window: int = 1,
        largest: int = LARGEST_SIZE,
        backlog: int = 0,
    ) -> None:
        support.check_internals(type(self).__name__)
        antennas = max(inputs.number * inputs.width, outputs.number * outputs.width, 1)
        if window * inputs.number * inputs.width > checks.MAX_WINDOW_VALUES:
            raise InputError(
                f"num_antennas times the window or pilot is past the limit: {antennas} antennas "
                f"by {window} samples is over {checks.MAX_WINDOW_VALUES}"
            )
        super().__init__(type(self).__name__, inputs.signature(), outputs.signature())
        gateway, gives_samples = self.gateway, outputs.dtype is np.complex64
        gateway.set_tag_propagation_policy(gr.TPP_DONT)
        self.error: BaseException | None = None  # what ended the block, if anything did
        self._inputs, self._outputs = inputs, outputs
        self._read = self._written = 0
        self._log = Log(self.logger)
        self._messages = Messages(self, self._log)
        self._tags = IncomingTags(gateway, inputs.number, self._log)
        self._buffers = Buffers(
            gateway, outputs.number * gives_samples, antennas, window, backlog, largest
        )
        self._blank_tags = cache(blank_tag)  # filling one in is quicker than passing its fields
        self._thread_state = ThreadState()
        self._end_flags: list[Any] = []
        self._ended_ports: list[int] = []
        self._use_capsules = self._has_capsules and gives_samples
        self._running = False
        self._supervised = False  # whether whoever runs the flowgraph will raise `error`
        if inputs.number:
            support.warn_of_lost_ends(self.logger)

    @property
    def ignored(self) -> int:
        """How many malformed tags and messages have been ignored."""
        return self._log.count("ignored")

    def set_max_output_buffer(self, *port_and_items: int) -> None:
        """As on any block, `(items)` or `(port, items)`. It limits the input buffers too."""
        *port, items = port_and_items
        self._buffers.limit(port[0] if port else None, items)

    # What subclasses give

    def reset(self) -> None:
        """The flowgraph starts or is unlocked: buffers are empty, and positions begin at 0."""

    def needed(self) -> int:
        """The input samples that it takes to get further."""
        return 1

    def advance(self, call: Call) -> tuple[int, int]:
        """Returns the numbers of samples consumed and produced. A source ends by producing none."""
        raise NotImplementedError

    # What subclasses use

    def _write_tags(self, tags: list[Tag]) -> None:
        add, blanks = self.gateway.add_item_tag, self._blank_tags
        for tag in tags:
            if (stock := tag.came) is None:
                stock = blanks(tag.key)
                stock.value = tag.made
            stock.offset = tag.offset
            add(tag.port, stock)

    def _connected_ports(self) -> tuple[int, int]:
        """Inputs and outputs. Known from `reset` on."""
        detail = self.gateway.detail()
        return detail.ninputs(), detail.noutputs()

    def _has_finished(self) -> bool:
        """Whether a block that sends it messages has ended. Only a source takes note."""
        return bool(self.gateway.finished())

    def _fail(self, error: BaseException) -> None:
        self.error = error
        if not self._supervised:
            trace = "\n" + "".join(traceback.format_exception(error))
            self.logger.error(
                "stopping on an error" + (f": {error}" if isinstance(error, InputError) else trace)
            )
        tell_to_finish(self)

    # The scheduler's side

    def to_basic_block(self) -> Any:
        connection = connection_of(self)
        keep_alive(self, connection.graph)
        if connection.writer:
            self._buffers.read_from(*connection.writer)
        return self.gateway.to_basic_block()

    def start(self) -> bool:
        self._running = True
        self._thread_state.keep()
        try:
            detail = self.gateway.detail()
            self.error, self._read, self._written = None, 0, 0
            self._end_flags, self._ended_ports = stream_end.end_flags(detail), []
            self._buffers.start(*self._connected_ports())
            self._tags.reset()
            self._messages.start()
            self.reset()
        except Exception as error:
            self._fail(error)
        return True

    def stop(self) -> bool:
        self._end_flags = []
        self._buffers.stop()
        self._running = False
        self._thread_state.release()
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        needed = 0 if self.error else self.needed()
        if needed <= 1:
            return [needed] * ninputs
        return [1 if ended.value else needed for ended in self._end_flags]

    def handle_general_work(
        self, room: int, available: list[int], inputs: list[object], outputs: list[object]
    ) -> int:
        if not self._use_capsules:
            return int(super().handle_general_work(room, available, inputs, outputs))
        return self._work(
            Streams.of_capsules(inputs, self._inputs.width, min(available, default=0)),
            Streams.of_capsules(outputs, self._outputs.width, room),
            available,
            room,
        )

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        samples, readings = (outputs, []) if self._outputs.dtype is np.complex64 else ([], outputs)
        room = len(outputs[0]) if outputs else 1 << 30
        return self._work(Streams(inputs), Streams(samples), list(map(len, inputs)), room, readings)

    def _work(
        self,
        inputs: Streams,
        outputs: Streams,
        available: list[int],
        room: int,
        readings: Sequence[np.ndarray] = (),
    ) -> int:
        if self.error:
            return _WORK_DONE
        try:
            # The scheduler counts the samples before it asks us anything, so a count is final
            # only if its port had already ended by the call before.
            ended = any(available[port] == inputs.length for port in self._ended_ports)
            consumed, produced = self.advance(Call(inputs, outputs, room, ended, readings))
            if not (consumed or produced):
                if ended or not (available or self._waits_for_messages):
                    return _WORK_DONE
                self._ended_ports = [port for port, f in enumerate(self._end_flags) if f.value]
            self.gateway.consume_each(consumed)
        except Exception as error:
            self._fail(error)
            return _WORK_DONE
        self._read += consumed
        self._written += produced
        return produced
