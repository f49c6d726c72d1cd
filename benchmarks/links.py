"""Whole chains, as people run them."""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import digital, filter, oabf
from gnuradio.oabf.channels.fading import gaussian
from gnuradio.oabf.files.channels import read_channels
from gnuradio.oabf.phy.modem.waveforms import pulses, shape

from .streams import (
    B210_RATE,
    PILOT,
    at_each_buffer,
    best_and_unset,
    frames,
    in_row,
    looped,
    ms,
    output_of,
    rate,
    rate_row,
    silence,
)
from .timing import Row, agree, interleaved, seconds

SYMBOLS = 1024
PAYLOAD, SHAPED_PILOT = oabf.qpsk(SYMBOLS), oabf.pilot(128, 2)
ARMS = 32  # of the stock polyphase matched filter


def stock_demodulator() -> Any:
    taps = filter.firdes.root_raised_cosine(ARMS, ARMS, 0.5, 0.35, 24 * ARMS + 1)
    points = digital.constellation_qpsk().base()
    timing = (
        digital.TED_MUELLER_AND_MULLER,
        2,
        0.01,
        1,
        1,
        0.05,
        1,
        points,
        digital.IR_PFB_MF,
        ARMS,
        taps,
    )
    return in_row(
        partial(digital.corr_est_cc, SHAPED_PILOT.tolist(), 2, 0),
        partial(digital.symbol_sync_cc, *timing),
        partial(digital.costas_loop_cc, 0.01, 4),
    )


def heard(symbols: int) -> np.ndarray:
    """Frames on two antennas, which repeat without a seam."""
    frame = np.concatenate([SHAPED_PILOT, shape(oabf.qpsk(symbols), 2)])
    sent = np.tile(frame, 16 * SYMBOLS // symbols)
    noise = gaussian(np.random.default_rng(0), (2, len(sent)))
    return np.outer([1, 0.8 + 0.4j], sent) + 0.2 * noise


def measured_rate(symbols: int) -> float:
    meter = oabf.link_meter(oabf.qpsk(symbols))
    chain = in_row(
        partial(oabf.receiver, 2, SHAPED_PILOT),
        partial(oabf.equalizer, SHAPED_PILOT, symbols, samples_per_symbol=2),
        lambda: meter,
    )
    found, report = rate(chain, looped(heard(symbols)), at_input=True), meter.report()
    agree(report.frames > 100 and report.ber < 1e-6 and not report.missed, f"to symbols: {report}")
    return found


def stock_rates() -> list[Callable[[], float]]:
    """The stock one-antenna chain, at each buffer size."""
    one_antenna = heard(SYMBOLS)[:1]
    symbols = output_of(stock_demodulator(), one_antenna)[-4000:]
    agree(abs(np.mean((symbols / abs(symbols)) ** 4)) > 0.3, "the stock chain does not lock")
    stock = at_each_buffer(stock_demodulator(), looped(one_antenna))
    return [partial(measure, at_input=True) for measure in stock]


def to_symbols() -> Iterator[Row]:
    ours, longer, *bases = interleaved(
        partial(measured_rate, SYMBOLS),
        partial(measured_rate, 4 * SYMBOLS),
        *stock_rates(),
        rounds=3,
    )
    work = "2 antennas to measured symbols"
    yield rate_row(f"{work}; stock chain, one antenna", ours, max(bases), at_least=3)
    yield rate_row(f"{work}; a B210 at full rate", ours, B210_RATE)
    yield rate_row(f"the same with {4 * SYMBOLS} symbols a frame; a B210", longer, B210_RATE)


def blind() -> Iterator[Row]:
    for size in (2, 4, 16):
        feeds = looped(frames(size, 4096)[0])
        rates = interleaved(
            *(
                partial(rate, in_row(partial(oabf.receiver, size, pilot)), feeds)
                for pilot in (None, PILOT)
            )
        )
        yield rate_row(f"blind receiver, N = {size}; with a pilot", *rates, at_least=1)


def framing() -> Iterator[Row]:
    ours = in_row(partial(oabf.framer, SHAPED_PILOT, SYMBOLS, samples_per_symbol=2))
    stock = in_row(partial(filter.interp_fir_filter_ccf, 2, pulses(2, 1)[0].tolist()))
    framed, filtered = output_of(ours, PAYLOAD[None]), output_of(stock, PAYLOAD[None])
    agree(np.allclose(framed[len(SHAPED_PILOT) :][: len(filtered)], filtered, atol=1e-5), "framer")
    best, unset = best_and_unset(ours, stock, looped(np.tile(PAYLOAD, (1, 16))))
    yield rate_row("framer, 2 samples a symbol, best buffers; FIR", *best, at_least=1)
    yield rate_row("framer, no buffer set; FIR", *unset)


def simulated() -> Iterator[Row]:
    length, feeds = oabf.frame_length(PILOT, SYMBOLS), looped(np.tile(PAYLOAD, (1, 16)))
    framer, channel = (
        partial(oabf.framer, PILOT, SYMBOLS),
        partial(oabf.array_channel, 16, length, vector=True),
    )
    ending = partial(oabf.equalizer, PILOT, SYMBOLS), partial(oabf.link_meter, PAYLOAD)
    link = in_row(framer, channel, partial(oabf.receiver, 16, PILOT, vector=True), *ending)
    whole, alone, loop = interleaved(
        partial(rate, link, feeds, at_input=True),
        partial(rate, in_row(channel), silence(1)),
        partial(rate, in_row(framer, partial(oabf.transmit_loop, 64)), feeds),
    )
    whole *= length / SYMBOLS
    yield rate_row("the README's link, N = 16; its channel", whole, alone, at_least=0.7)
    yield Row("transmit_loop, N = 64", ms(loop))


def commands() -> Iterator[Row]:
    def command(*arguments: object) -> float:
        line = [sys.executable, "-m", "gnuradio.oabf", *map(str, arguments)]
        return seconds(partial(subprocess.run, line, check=True, capture_output=True))

    with tempfile.TemporaryDirectory() as name:
        folder, rng = Path(name), np.random.default_rng(0)
        sent = gaussian(rng, (1 << 20, 1)) * gaussian(rng, (4,)) + 0.3 * gaussian(rng, (1 << 20, 4))
        with open(recording := folder / "in.cf32", "wb") as file:
            for _ in range(32):
                sent.astype(np.complex64).tofile(file)

        def copy() -> float:
            (folder / "copy").unlink(missing_ok=True)
            return seconds(
                partial(
                    subprocess.run,
                    [shutil.which("cp"), "--reflink=never", recording, folder / "copy"],
                    check=True,
                )
            )

        ours, base = interleaved(
            partial(command, "combine", recording, "--channels", 4, "-o", folder / "out"),
            copy,
            rounds=3,
        )
        yield Row(
            "combine, blind, 1 GiB of 4 channels; cp",
            f"{ours:.2f} s",
            f"{base:.2f} s",
            ours / base,
            at_most=8,
        )

        np.savetxt(table := folder / "h.csv", sent[:200_000].view(float), delimiter=",")
        readers = partial(read_channels, str(table)), partial(np.loadtxt, table, delimiter=",")
        ours, base = interleaved(*(partial(seconds, read) for read in readers), rounds=3)
        yield Row(
            "a plain CSV file; np.loadtxt", f"{ours:.2f} s", f"{base:.2f} s", ours / base, at_most=3
        )

        sweep = partial(
            command, "sweep", "--antennas", 64, "--workers", 1, "-o", folder / "s.csv", "--trials"
        )
        yield Row(
            "sweep, N = 64, all schemes, a trial", f"{(sweep(110_000) - sweep(10_000)) * 10:.0f} µs"
        )


def rows() -> Iterator[Row]:
    for group in (to_symbols, blind, framing, simulated, commands):
        yield from group()
