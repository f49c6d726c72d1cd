import os
from typing import Any

from .. import checks
from ..checks import InputError
from ..files.output import check_outputs
from ..files.sigmf_writer import SigmfWriter, sigmf_paths
from ..installation import require_package
from .base import NO_PORTS, Block, Call, antenna_ports
from .tags import RX_FREQ, RX_RATE, RX_TIME, Tag, read_real, read_time


class sigmf_sink(Block):
    """Record N streams as one SigMF recording, for `gr-oabf combine`.

    A USRP's overflows and retunes begin new captures. The files appear when the flowgraph stops,
    and never replace a recording: the name then gets -2, -3 and so on.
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
        require_package("sigmf", "sigmf_sink")
        self._stem = sigmf_paths(name)[0].with_suffix("")
        self._writer: SigmfWriter | None = None
        super().__init__(ports, NO_PORTS)

    def reset(self) -> None:
        self._first_time: tuple[int, float, int] | None = None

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
        for tag in self._read_tags(self._read, self._read + count):
            if tag.port == 0 and tag.key in (RX_TIME, RX_FREQ, RX_RATE):
                try:
                    fields = self._capture_fields(tag)
                except InputError as reason:
                    self._ignore("a tag", reason)
                    continue
                if writer.captures[-1]["core:sample_start"] != tag.offset:
                    writer.captures.append({"core:sample_start": tag.offset})
                writer.captures[-1] |= fields
        writer.write(call.inputs.read(0, count))
        return count, 0

    def _capture_fields(self, tag: Tag) -> dict[str, Any]:
        if tag.key is RX_FREQ:
            return {"core:frequency": read_real("rx_freq", tag.value, -1e12, 1e12)}
        if tag.key is RX_RATE:  # a USRP rounds the rate that it is asked for
            self._sample_rate = read_real("rx_rate", tag.value, 1e-9, 1e12)
            return {}
        whole, fraction = read_time(tag.value)
        first = self._first_time = self._first_time or (whole, fraction, tag.offset)
        index = first[2] + round((whole - first[0] + fraction - first[1]) * self._sample_rate)
        return {"core:global_index": index} if 0 <= index < 1 << 62 else {}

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
