import pmt

from .. import kernels
from ..beamforming.methods import check_method
from ..beamforming.tracking import MaskTracker
from ..checks import InputError
from .base import Call, antenna_ports
from .shapes import SyncBlock
from .tags import (
    CSI,
    CSI_TAPS,
    MASK,
    NOISE_POWER,
    OFFSET,
    RX_TIME,
    Pmt,
    Tag,
    mask_tag,
    open_pdu,
    pdu,
    read_csi,
    read_noise,
    read_taps,
)


class Solving(SyncBlock):
    """Follows each `csi` with a `mask`."""

    def _solve_with(self, num_antennas: int, tracker: MaskTracker) -> None:
        self._num_antennas, self._tracker = num_antennas, tracker
        self._offer(MASK)

    def set_method(self, method: str) -> None:
        self._tracker.method = check_method(method)

    def _solve(self, offset: int, fields: dict[Pmt, Tag]) -> Tag | None:
        count, csi = self._num_antennas, fields[CSI]
        h = read_csi(csi.value, count) if csi.decoded is None else csi.decoded
        if taps := fields.get(CSI_TAPS):
            h = read_taps(taps.value, count) if taps.decoded is None else taps.decoded
        noise = None
        if self._tracker.use_noise and NOISE_POWER in fields:
            noise = read_noise(fields[NOISE_POWER].value, count)
        mask = self._tracker.next_mask(h, noise)
        if mask is None:
            return None
        tag = mask_tag(offset, mask)
        if MASK in self._heard:
            origin = fields[OFFSET].value if OFFSET in fields else pmt.from_uint64(offset)
            self._publish(MASK, pdu(tag.value, {OFFSET: origin, CSI: csi.value}))
        return tag

    def _with_masks(self, tags: list[Tag]) -> list[Tag]:
        """Ours take the place of any that came from upstream."""
        out: list[Tag] = []
        fields: dict[Pmt, Tag] = {}  # port 0's tags at the offset in hand
        for tag in tags:
            if fields and tag.offset != out[-1].offset:
                self._answer(fields, out)
            if tag.key is not MASK:
                out.append(tag)
                if not tag.port:
                    fields[tag.key] = tag
        self._answer(fields, out)
        return out

    def _answer(self, fields: dict[Pmt, Tag], out: list[Tag]) -> None:
        if RX_TIME in fields:  # masks still on their way belong to phases that are gone
            self._tracker.forget()
        try:
            if CSI in fields and (mask := self._solve(out[-1].offset, fields)):
                out.append(mask)
        except InputError as reason:
            self._ignore("a csi tag", reason)
        fields.clear()


class mask_solver(Solving):
    """Give a `mask` tag and message for each `csi` tag or message. The streams are optional.

    `delay` holds each mask back by that many estimates. `use_noise` weighs the antennas by the
    `noise_power` that comes with the estimate.
    """

    def __init__(
        self,
        num_antennas: int,
        method: str = "oabf-t",
        *,
        delay: int = 0,
        use_noise: bool = False,
        vector: bool = False,
    ) -> None:
        count, ports = antenna_ports(num_antennas, vector)
        ports = ports._replace(optional=True)
        super().__init__(ports, ports)
        self._solve_with(count, MaskTracker(method, delay, use_noise))
        self._listen(CSI, self._on_csi)

    def reset(self) -> None:
        detail, ports = self.gateway.detail(), self._inputs.number
        if (detail.ninputs(), detail.noutputs()) not in ((0, 0), (ports, ports)):
            raise InputError(f"connect all {ports} inputs and outputs of mask_solver, or none")
        self._tracker.forget()
        self._from_message: Tag | None = None

    def _on_csi(self, message: Pmt) -> None:
        vector, fields = open_pdu(message)
        tags = {key: Tag(self._read, key, value) for key, value in (fields | {CSI: vector}).items()}
        self._from_message = self._solve(self._read, tags) or self._from_message

    def process(self, call: Call, count: int, tags: list[Tag]) -> list[Tag]:
        earlier, self._from_message = self._from_message, None
        tags = self._with_masks(tags)
        kernels.copy(call.inputs, 0, call.outputs, 0, count)
        return [earlier, *tags] if earlier else tags
