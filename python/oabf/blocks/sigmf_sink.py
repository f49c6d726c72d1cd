from __future__ import annotations

import os
from typing import Any

from .. import checks
from ..checks import InputError
from ..files.output import check_outputs
from ..files.sigmf_writer import SigmfWriter, sigmf_paths
from ..hardware.clock import Time
from .runtime.block import NO_PORTS, Block, Call, antenna_ports
from .runtime.incoming import RadioTag, radio_tags
from .runtime.keys import RX_FREQ, RX_RATE
from .stages.clipping import ClipWatch


class sigmf_sink(Block):
    """Record N streams as one SigMF recording, for `gr-oabf combine`.

    Each gap or retune begins a new capture. The files appear when the flowgraph stops.

    Args:
        num_antennas: how many streams come in.
        name: the recording's name. It never replaces another: it then gets -2, -3 and so on.
        sample_rate: in Hz. A source's own `rx_rate` tag takes its place.
        vector: carry all antennas on one port of vectors, and not on a port each.
    """

    def __init__(
        self,
        num_antennas: int,
        name: str | os.PathLike[str],
        sample_rate: float,
        *,
        vector: bool = False,
    ) -> None:
        self._channels, ports = antenna_ports(num_antennas, vector)
        self._sample_rate = checks.number("sample_rate", sample_rate, 1e-9, 1e12)
        if not isinstance(name, str | os.PathLike):
            raise InputError(f"name must be a file's name, not {name!r}")
        check_outputs(sigmf_paths(name))
        self._stem = sigmf_paths(name)[0].with_suffix("")
        self._writer: SigmfWriter | None = None
        self._first_time: tuple[int, Time] | None = None
        self._frequency: float | None = None
        super().__init__(ports, NO_PORTS)
        self._clipping = ClipWatch(self._tags, self._log)

    def reset(self) -> None:
        self._first_time = self._frequency = None
        self._tags.clock.assume_rate(self._sample_rate)

    def _open(self) -> SigmfWriter:
        name, number = str(self._stem), 1
        while any(path.exists() for path in sigmf_paths(name)):
            name = f"{self._stem}-{(number := number + 1)}"
        writer = SigmfWriter(name, self._channels, self._sample_rate)
        writer.captures.append({"core:sample_start": 0})
        return writer

    def advance(self, call: Call) -> tuple[int, int]:
        count = call.inputs.length
        writer = self._writer = self._writer or self._open()
        for tag in radio_tags(self._tags.take(self.progress.read + count)):
            self._note(tag, writer.captures)
        self._clipping.look(call.inputs, count)
        writer.write(call.inputs.read(0, count))
        return count, 0

    def _note(self, tag: RadioTag, captures: list[dict[str, Any]]) -> None:
        if tag.is_break and captures[-1]["core:sample_start"] != tag.offset:
            captures.append({"core:sample_start": tag.offset})
            if self._frequency is not None:
                captures[-1]["core:frequency"] = self._frequency
        if tag.key == RX_RATE:  # a USRP rounds the rate that it is asked for
            self._sample_rate = tag.value
        elif tag.key == RX_FREQ:
            if not tag.port:
                captures[-1]["core:frequency"] = self._frequency = tag.value
        elif captures[-1]["core:sample_start"] == tag.offset:
            sample, time = self._first_time = self._first_time or (tag.offset, tag.value)
            index = sample + round(tag.value.since(time) * self._sample_rate)
            if 0 <= index < 1 << 62 and (tag.is_break or "core:global_index" not in captures[-1]):
                captures[-1]["core:global_index"] = index

    def stop(self) -> bool:
        writer, self._writer = self._writer, None
        if writer:
            try:
                if not self.error:
                    writer.sample_rate = self._sample_rate
                    writer.finish()
            except Exception as error:
                self._fail(error)
            writer.close()
            if self.error:
                self.logger.error(
                    f"the samples so far are in {writer.partial}, as interleaved cf32_le"
                )
        return super().stop()
