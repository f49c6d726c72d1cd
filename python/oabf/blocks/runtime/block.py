"""The base of every block: ports, the gateway, tags, messages, errors and lifetime."""

import traceback
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from gnuradio import gr

from ... import checks
from ...bridge import Link, keep_thread_state
from ...checks import InputError
from ...kernels import Streams
from .buffers import LARGEST_SIZE, LONGEST_CALL, Buffers
from .connecting import connection_of
from .incoming import IncomingTags
from .lifetime import keep_alive
from .messages import Log, Messages, tell_to_finish

_WORK_DONE = -1


class Ports(NamedTuple):
    number: int
    width: int = 1
    optional: bool = False
    dtype: type = np.complex64

    def signature(self) -> Any:
        item = (self.dtype, self.width) if self.width > 1 else self.dtype
        items = [item] * max(1, self.number)  # GNU Radio 3.10.1 cannot repeat the last one itself
        return gr.py_io_signature(0 if self.optional else self.number, self.number, items)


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


@dataclass(slots=True)
class Progress:
    """How far a block has come. Any thread may read it."""

    read: int = 0  # samples since the start
    written: int = 0
    is_running: bool = False
    is_supervised: bool = False  # whether whoever runs the flowgraph will raise the block's error


class Block(gr.basic_block):
    """Subclasses give `advance`, and `needed` if they look ahead by up to `window` samples.

    Input that is not consumed stays in the scheduler's buffer. See `Buffers` for its size, and
    for `largest` and `backlog`.
    """

    # `handle_general_work` is private to GNU Radio. Without it, `general_work` serves.
    _has_capsules = hasattr(gr.basic_block, "handle_general_work")

    _is_holding = False  # whether it keeps its last input back until a message comes
    _waits_for_messages = False  # whether, as a source, it goes on when it has nothing to give

    def __init__(
        self,
        inputs: Ports,
        outputs: Ports,
        window: int = 1,
        largest: int = LARGEST_SIZE,
        backlog: int = 0,
    ) -> None:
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
        self.progress = Progress()
        self._link = Link(gateway.symbol_name())
        if not hasattr(gateway, "logger"):  # before GNU Radio 3.10.5
            self.logger = gr.logger(type(self).__name__)
        self._log = Log(self.logger)
        self._messages = Messages(self, self._link, self._log, self._fail)
        self._tags = IncomingTags(self._link, self._log)
        self.buffers = Buffers(
            gateway, outputs.number * gives_samples, antennas, window, backlog, largest
        )
        self._most_input = 2 * LONGEST_CALL + window
        self._use_capsules = self._has_capsules and gives_samples

    @property
    def ignored(self) -> int:
        """How many malformed tags and messages have been ignored."""
        return self._log.count("ignored")

    def set_max_output_buffer(self, *port_and_items: int) -> None:
        """As on any block, `(items)` or `(port, items)`. It limits the input buffers too."""
        *port, items = port_and_items
        self.buffers.limit(port[0] if port else None, items)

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

    def _has_finished(self) -> bool:
        """Whether a block that sends it messages has ended. Only a source takes note."""
        return bool(self.gateway.finished())

    def _fail(self, error: BaseException) -> None:
        self.error = error
        if not self.progress.is_supervised:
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
            writer, port = connection.writer
            self.buffers.read_from(writer.buffers if isinstance(writer, Block) else writer, port)
        return self.gateway.to_basic_block()

    def start(self) -> bool:
        self.progress.is_running = True
        keep_thread_state(True)
        try:
            self.error, self.progress.read, self.progress.written = None, 0, 0
            self.buffers.start(*self._link.ports())
            self._tags.reset()
            self._messages.start()
            self.reset()
        except Exception as error:
            self._fail(error)
        return True

    def stop(self) -> bool:
        self.buffers.stop()
        self.progress.is_running = False
        keep_thread_state(False)
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return self._link.forecast(0 if self.error else self.needed())

    def handle_general_work(
        self, room: int, available: list[int], inputs: list[object], outputs: list[object]
    ) -> int:
        if not self._use_capsules:
            return int(super().handle_general_work(room, available, inputs, outputs))
        count, room = min(min(available, default=0), self._most_input), min(room, LONGEST_CALL)
        return self._work(
            Streams.of_capsules(inputs, self._inputs.width, count),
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
            ended = self._link.ends_after(inputs.length)
            consumed, produced = self.advance(Call(inputs, outputs, room, ended, readings))
            if not (consumed or produced) and (
                (ended and not self._is_holding) or not (available or self._waits_for_messages)
            ):
                return _WORK_DONE
            self.gateway.consume_each(consumed)
        except Exception as error:
            self._fail(error)
            return _WORK_DONE
        self.progress.read += consumed
        self.progress.written += produced
        return produced
