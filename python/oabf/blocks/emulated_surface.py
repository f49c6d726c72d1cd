from __future__ import annotations

import os
import weakref
from pathlib import Path

import numpy as np

from .. import checks
from ..bridge import Tags
from ..channels.fading import gaussian
from ..channels.propagation import noise_power, noisy_path
from ..checks import InputError
from ..hardware.emulated_firmware import EmulatedFirmware
from .runtime.block import ONE_PORT, Call
from .runtime.buffers import STOCK_SIZE
from .runtime.shapes import SyncBlock


class emulated_surface(SyncBlock):
    """Simulate a switched surface between two antennas, with its controller on a serial port.

    It speaks OpenSourceRIS's protocol, as slowly as the real one. Put a throttle before it.

    Args:
        num_elements: how many elements it has.
        port: the name under which its serial port appears, for `serial_switches` or a terminal.
        snr_db: under a typical random mask, for a signal of unit power.
        direct_db: the path that passes the surface by, against all that the surface reflects.
        seed: of the channels and the noise.
    """

    def __init__(
        self,
        num_elements: int,
        port: str = "oabf-surface",
        snr_db: float = 20.0,
        *,
        direct_db: float = 0.0,
        seed: int = 0,
    ) -> None:
        self._count = checks.integer("num_elements", num_elements, 1, 1 << 14)
        self._direct_share = 1 / (
            1 + 10 ** (-checks.number("direct_db", direct_db, -200, 200) / 10)
        )
        self._noise_power, self._path = noise_power(snr_db), noisy_path(1, 1, 1, seed)
        self._paths = self._draw(seed)
        link = _free_name(port)
        super().__init__(ONE_PORT, ONE_PORT, largest=STOCK_SIZE)
        self._firmware = EmulatedFirmware(self._count)
        link.symlink_to(self._firmware.port)
        weakref.finalize(self, _remove, link, self._firmware)

    def set_snr_db(self, snr_db: float) -> None:
        self._noise_power = noise_power(snr_db)

    def set_seed(self, seed: int) -> None:
        """Draws new channels, as if an antenna had been moved."""
        self._paths = self._draw(seed)

    def _draw(self, seed: int) -> tuple[complex, np.ndarray]:
        """The sum with all elements at 0, and what each adds at 1, by reflecting the other way."""
        rng = np.random.default_rng([2, checks.seed(seed)])
        each = gaussian(rng, (self._count,)) * np.sqrt((1 - self._direct_share) / self._count)
        return complex(np.sqrt(self._direct_share) - each.sum()), 2 * each

    def process(self, call: Call, count: int, tags: Tags) -> Tags:
        latched = np.unpackbits(np.frombuffer(bytes.fromhex(self._firmware.pattern), np.uint8))
        direct, h = self._paths
        gain = np.array([direct + latched[: self._count] @ h], np.complex64)
        self._path.apply(call.inputs, gain, count, count, self._noise_power, count, call.outputs)
        return tags


def _free_name(port: str) -> Path:
    if (
        not isinstance(port, str | os.PathLike)
        or not (link := Path(port).absolute()).parent.is_dir()
    ):
        raise InputError(f"port must be a name in a folder that exists, not {port!r}")
    if link.is_symlink() and os.readlink(link).startswith("/dev/pts/"):  # left by an earlier run
        link.unlink()
    if os.path.lexists(link):
        raise InputError(f"port {port} exists already; choose another name")
    return link


def _remove(link: Path, firmware: EmulatedFirmware) -> None:
    if link.is_symlink() and os.readlink(link) == firmware.port:
        link.unlink()
    firmware.unplug()
