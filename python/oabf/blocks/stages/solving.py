"""From `csi` tags to `mask` tags."""

from collections.abc import Callable

import pmt

from ...beamforming.chooser import MaskChooser
from ...beamforming.covariance import NO_COVARIANCE
from ...beamforming.estimate import Estimate
from ...checks import InputError
from ..runtime.messages import Messages
from ..runtime.tags import COVARIANCE, CSI, MASK, OFFSET, Pmt, Tag, mask_tag, pdu, read_estimate


class Solving:
    """Follows each `csi` with a `mask`."""

    def __init__(
        self,
        num_antennas: int,
        chooser: MaskChooser,
        messages: Messages,
        expects_covariance: bool = False,
    ) -> None:
        self.chooser, self._expects_covariance = chooser, expects_covariance
        self.on_mask: Callable[[Estimate, bytes], None] | None = None  # for a command's figures
        self._num_antennas, self._outlet, self._log = (
            num_antennas,
            messages.outlet(MASK),
            messages.log,
        )

    def solve(self, fields: dict[Pmt, Tag]) -> Tag | None:
        """`fields` are a `csi` tag and those beside it."""
        estimate = read_estimate(fields, self._num_antennas, self.chooser.rule.reads_all)
        if self._expects_covariance and COVARIANCE not in fields:
            self._log.once("covariance", f"interference is not rejected, since {NO_COVARIANCE}")
        mask = self.chooser.next_mask(estimate)
        if self.on_mask and mask is not None:
            self.on_mask(estimate, mask)
        return None if mask is None else self.announce(mask, fields)

    def announce(self, mask: bytes, fields: dict[Pmt, Tag]) -> Tag:
        """Sends the message, and returns the tag."""
        csi = fields[CSI]
        tag = mask_tag(csi.offset, mask)
        if self._outlet.heard:
            origin = fields[OFFSET].value if OFFSET in fields else pmt.from_uint64(csi.offset)
            told = {key: fields[key].value for key in (CSI, COVARIANCE) if key in fields}
            self._outlet.send(pdu(tag.value, {OFFSET: origin} | told))
        return tag

    def with_masks(self, tags: list[Tag]) -> list[Tag]:
        """Ours take the place of any that came from upstream."""
        out: list[Tag] = []
        fields: dict[Pmt, Tag] = {}  # port 0's tags at the offset in hand
        for tag in tags:
            if fields and tag.offset != out[-1].offset:
                self._answer(fields, out)
            if tag.is_break:
                self.chooser.forget()
            if tag.key is not MASK:
                out.append(tag)
                if not tag.port:
                    fields[tag.key] = tag
        self._answer(fields, out)
        return out

    def _answer(self, fields: dict[Pmt, Tag], out: list[Tag]) -> None:
        try:
            if CSI in fields and (mask := self.solve(fields)):
                out.append(mask)
        except InputError as reason:
            self._log.ignore("a csi tag", reason)
        fields.clear()
