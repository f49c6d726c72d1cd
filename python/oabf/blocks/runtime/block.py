"""The base of every block: ports, the gateway, tags, messages, errors and lifetime."""

import traceback
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import gr

from .. import checks
from ..checks import InputError
from ..kernels import Streams
from . import stream_end
from .lifetime import keep_alive
from .tags import Pmt, Tag, tag_offset

_WORK_DONE = -1
_SYSTEM_PORT, _DONE = pmt.intern("system"), pmt.intern("done")
_STOCK_BUFFER = 8192  # items
# A call into Python costs as much as thousands of samples. These sizes measured best.
_LARGEST_BUFFER, _BUFFERED_VALUES = 1 << 18, 1 << 21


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


class Block(gr.basic_block):
    """Subclasses give `advance`, and `needed` if they look ahead by up to `window` samples.

    Input that is not consumed stays in the scheduler's buffer, which is made large enough.
    `prompt` keeps buffers small, for blocks inside a feedback loop.
    """

    # `handle_general_work` is private to GNU Radio. Without it, `general_work` serves.
    _use_capsules = hasattr(gr.basic_block, "handle_general_work")

    _running = False
    _supervised = False  # whether whoever runs the flowgraph will raise `error`

    def __init__(
        self, inputs: Ports, outputs: Ports, window: int = 1, prompt: bool = False
    ) -> None:
        antennas = max(inputs.number * inputs.width, outputs.number * outputs.width, 1)
        if window * inputs.number * inputs.width > checks.MAX_WINDOW_VALUES:
            raise InputError(
                f"num_antennas times the window or pilot is past the limit: {antennas} antennas "
                f"by {window} samples is over {checks.MAX_WINDOW_VALUES}"
            )
        super().__init__(type(self).__name__, inputs.signature(), outputs.signature())
        self.error: BaseException | None = None  # what ended the block, if anything did
        self.ignored = 0  # malformed tags and messages
        self._inputs, self._outputs = inputs, outputs
        self._read = self._written = 0
        self._heard: set[Pmt] = set()
        self._end_flags: list[Any] = []
        self._ended_ports: list[int] = []
        self.gateway.set_tag_propagation_policy(gr.TPP_DONT)

        size = min(
            _STOCK_BUFFER if prompt else _LARGEST_BUFFER,
            _power_of_two(_BUFFERED_VALUES // antennas),
        )
        # A block that looks ahead works best with fresh samples waiting behind those in hand.
        self._input_buffer = max(
            size * (2 if window > 1 and not prompt else 1), _power_of_two(2 * window)
        )
        if outputs.number and outputs.dtype is np.complex64:
            for port in range(outputs.number):
                self.gateway.set_min_output_buffer(port, size)
        self._ask_for_input_buffer()
        if inputs.number and stream_end.flag_offset() is None:
            self.logger.warn("with this GNU Radio, the last samples of a finite stream may be lost")

    # What subclasses give

    def reset(self) -> None:
        """The flowgraph starts or is unlocked: buffers are empty, and positions begin at 0."""

    def needed(self) -> int:
        """The input samples that it takes to get further."""
        return 1

    def advance(self, call: Call) -> tuple[int, int]:
        """Returns the numbers of samples consumed and produced. A source ends by producing none."""
        raise NotImplementedError

    # Tags and messages

    def _read_tags(self, start: int, stop: int) -> list[Tag]:
        """From all inputs, in order of offset and then of port."""
        get = self.gateway.get_tags_in_range
        tags = [
            Tag(tag.offset, tag.key, tag.value, port, tag.srcid)
            for port in range(self._inputs.number)
            for tag in get(port, start, stop)
        ]
        if len(tags) > 1:
            tags.sort(key=tag_offset)
        return tags

    def _write_tags(self, tags: list[Tag]) -> None:
        add = self.gateway.add_item_tag
        for tag in tags:
            add(tag.port, tag.offset, tag.key, tag.value, tag.source)

    def _ignore(self, what: str, reason: InputError) -> None:
        self.ignored += 1
        if self.ignored.bit_count() == 1:  # a flood must not fill the log
            self.logger.warn(f"ignored {what}: {reason} ({self.ignored} so far)")

    def _listen(self, port: Pmt, handler: Callable[[Pmt], None]) -> None:
        """GNU Radio finds a handler by its name, and hangs if it raises."""

        def guarded(message: Pmt) -> None:
            try:
                handler(message)
            except InputError as reason:
                self._ignore(f"a message on {port}", reason)
            except Exception as error:
                self._fail(error)

        guarded.__name__ = f"_handle_{port}"
        setattr(self, guarded.__name__, guarded)
        self.gateway.message_port_register_in(port)
        self.set_msg_handler(port, guarded)

    def _offer(self, port: Pmt) -> None:
        self.gateway.message_port_register_out(port)

    def _publish(self, port: Pmt, message: Pmt) -> None:
        self.gateway.message_port_pub(port, message)

    def _fail(self, error: BaseException) -> None:
        self.error = error
        if not self._supervised:
            self.logger.error("stopping on an error\n" + "".join(traceback.format_exception(error)))
        self.gateway._post(_SYSTEM_PORT, pmt.cons(_DONE, pmt.from_long(1)))

    # The scheduler's side

    def to_basic_block(self) -> Any:
        keep_alive(self)
        return self.gateway.to_basic_block()

    def _ask_for_input_buffer(self) -> None:
        # A buffer is sized for twice its reader's decimation, and that is a reader's only say in
        # it. Unlike history or an output multiple, this claim can be taken back once it has served.
        self.gateway.set_relative_rate(1, self._input_buffer // 2 - 1)

    def start(self) -> bool:
        self._running = True
        try:
            gateway, detail = self.gateway, self.gateway.detail()
            self.error, self._read, self._written = None, 0, 0
            self._end_flags, self._ended_ports = stream_end.end_flags(detail), []
            ports = gateway.message_ports_out()
            ports = [pmt.vector_ref(ports, k) for k in range(pmt.length(ports))]
            self._heard = {p for p in ports if not pmt.is_null(gateway.message_subscribers(p))}
            gateway.set_relative_rate(1, 1)
            if detail.noutputs() and detail.ninputs():
                # A starved block is asked for a forecast once for each halving of its output,
                # down to this multiple. It may still return any number of samples.
                size = min(map(gateway.max_output_buffer, range(detail.noutputs())))
                gateway.set_output_multiple(max(1, min(size // 4, gateway.max_noutput_items())))
            self.reset()
        except Exception as error:
            self._fail(error)
        return True

    def stop(self) -> bool:
        self._end_flags = []
        self.gateway.set_output_multiple(1)
        self._ask_for_input_buffer()
        self._running = False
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
        streams = Streams(outputs if self._outputs.dtype is np.complex64 else [])
        room = len(outputs[0]) if outputs else 1 << 30
        return self._work(Streams(inputs), streams, [len(port) for port in inputs], room)

    def _work(self, inputs: Streams, outputs: Streams, available: list[int], room: int) -> int:
        if self.error:
            return _WORK_DONE
        try:
            # The scheduler counts the samples before it asks us anything, so a count is final
            # only if its port had already ended by the call before.
            ended = any(available[port] == inputs.length for port in self._ended_ports)
            consumed, produced = self.advance(Call(inputs, outputs, room, ended))
            if not (consumed or produced):
                if ended or not available:
                    return _WORK_DONE
                self._ended_ports = [port for port, f in enumerate(self._end_flags) if f.value]
            self.gateway.consume_each(consumed)
        except Exception as error:
            self._fail(error)
            return _WORK_DONE
        self._read += consumed
        self._written += produced
        return produced


def _power_of_two(at_least: int) -> int:
    return 1 << (at_least - 1).bit_length()
