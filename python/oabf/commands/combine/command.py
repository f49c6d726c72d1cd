"""Combine a multi-channel recording into one SigMF stream."""

import math
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ... import checks, installation
from ...beamforming.solver import solve
from ...checks import InputError, Samples
from ...cli import console, options
from ...phy.modem import waveforms

if TYPE_CHECKING:
    from ...files.samples import Recording
    from .alignment import Stretch
    from .recording import Outcome

_SHOWN_MASKS = 8
_MOST_SKEW = 1.25  # samples, up to which a sum is worth having


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "recording",
        nargs="+",
        metavar="RECORDING",
        help="SigMF, WAV, File Meta, KrakenSDR, .npy, .npz, .mat or raw",
    )
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        metavar="NAME",
        help="writes NAME.sigmf-meta and NAME.sigmf-data",
    )
    options.add_method(parser)
    parser.add_argument(
        "--window", type=int, default=4096, help="samples in a blind estimate; default: 4096"
    )
    parser.add_argument(
        "--pilot",
        metavar="FILE|LENGTH",
        help="its samples, or the length of oabf.pilot(); default: blind",
    )
    parser.add_argument(
        "--samples-per-symbol",
        type=int,
        default=1,
        metavar="SPS",
        help="of oabf.pilot(); default: 1",
    )
    parser.add_argument(
        "--max-offset",
        type=float,
        default=0.01,
        metavar="SHARE",
        help="of the pilot's frequency, as a share of the sample rate; default: 0.01",
    )
    parser.add_argument(
        "--reject-interference", action="store_true", help="with --pilot, switch interferers out"
    )
    parser.add_argument(
        "--datatype", help="of raw files, as in SigMF; default: by their ending, or cf32_le"
    )
    parser.add_argument(
        "--channels", type=int, default=1, metavar="N", help="in each raw file; default: 1"
    )
    parser.add_argument(
        "--layout", choices=("interleaved", "sequential"), help="of those; default: as they look"
    )
    parser.add_argument(
        "--align", action="store_true", help="find each channel's delay, and remove it"
    )
    parser.add_argument(
        "--picture", type=Path, metavar="FILE", help="of the masks and the gain over time"
    )
    parser.add_argument("--sample-rate", type=float, metavar="HZ", help="for the output's metadata")
    options.add_array_choice(parser, "shorter")
    parser.add_argument(
        "--frame-axis",
        type=int,
        metavar="AXIS",
        help="of an array with frames, where that is in doubt",
    )


def run(arguments: Namespace) -> None:
    installation.require_gnuradio("combine")
    from ...blocks.receiver import receiver
    from ...files.output import check_outputs
    from ...files.sigmf_writer import sigmf_paths
    from .gains import SnrGain, clipping_in
    from .recording import combine

    outputs = sigmf_paths(arguments.output)
    pilot, pilot_files = _pilot(arguments)
    recording = _open(arguments)
    if arguments.picture:
        from .. import plotting

        plotting.check_picture_name(arguments.picture)
    check_outputs([*outputs, *filter(None, [arguments.picture])], recording.files + pilot_files)
    block = receiver(
        recording.num_channels,
        pilot,
        arguments.method,
        window=arguments.window,
        max_offset=arguments.max_offset,
        reject_interference=arguments.reject_interference,
    )
    clipping = clipping_in(recording)
    recording, stretches, doubt = _in_step(recording, arguments.align)
    with console.progress("combining", recording.length) as progress:
        outcome = combine(recording, block, pilot, arguments.output, progress)
    if not outcome.estimates:
        doubt = doubt or "the antennas have no signal in common, so all are left on"
    rule = None if arguments.reject_interference else lambda h: solve(h, arguments.method).mask
    gain = SnrGain(doubt=clipping or doubt)
    if not gain.doubt:
        gain = outcome.gains.gain(recording, arguments.window, outcome.breaks, rule)
    for text in dict.fromkeys(filter(None, [gain.doubt, doubt])):
        console.warn(text)
    result = {
        "antennas": recording.num_channels,
        "samples": recording.length,
        "method": arguments.method,
        "estimates": outcome.estimates,
        "masks": [{"mask": list(mask), "samples": count} for mask, count in outcome.masks],
        "snr_gain_db": gain.db,
        "best_antenna_by_snr": gain.best_antenna,
        "best_antenna_snr_db": gain.best_snr_db,
        "doubt": gain.doubt,
        "best_antenna": outcome.strongest,
        "gain_db": outcome.gain_db,
        "delays": stretches[0].delays.tolist(),
        "stretches": [{"start": s.start, "delays": s.delays.tolist()} for s in stretches],
        "notes": recording.notes,
        "output": str(outputs[0]),
    }
    if arguments.picture:
        from .picture import combine_picture

        history = outcome.gains.history(gain.best_antenna or 0)
        figure = combine_picture(
            *history, recording.length, recording.sample_rate, _headline(result)
        )
        plotting.save(figure, arguments.picture)
    if arguments.json:
        console.print_json(result)
    else:
        _print(result, outcome, arguments)
        console.say(f"Saved {' and '.join(map(str, filter(None, [*outputs, arguments.picture])))}")


def _open(arguments: Namespace) -> "Recording":
    from ...files.recordings import Options, open_recording

    channels = checks.integer("--channels", arguments.channels, 1, checks.MAX_STREAM_ANTENNAS)
    given = Options(
        arguments.datatype,
        channels,
        arguments.layout,
        arguments.variable,
        arguments.antenna_axis,
        arguments.frame_axis,
    )
    recording = open_recording(arguments.recording, given)
    if recording.num_channels < 2:
        raise InputError(
            f"{arguments.recording[0]} has one channel; give one file for each antenna, or "
            "--channels N if it is a raw file of N"
        )
    if arguments.sample_rate is not None:
        recording.sample_rate = checks.number("--sample-rate", arguments.sample_rate, 1e-9, 1e12)
    return recording


def _in_step(recording: "Recording", align: bool) -> tuple["Recording", list["Stretch"], str]:
    """The recording to combine, its channels' delays, and why its sum may be worthless."""
    from .alignment import MOST_STRETCHES, aligned, examine

    stretches = examine(recording)
    off = next((each for each in stretches if each.is_out_of_step), None)
    doubt = ""
    if len(stretches) > MOST_STRETCHES:
        doubt = f"samples are dropped over {MOST_STRETCHES} times, and the rest is not aligned"
    elif off and not align:
        if len(stretches) == 1 and off.ahead.max() < _MOST_SKEW:
            recording.notes.append(
                f"the channels are skewed by {_listed(off.delays.tolist())} samples; --align "
                "may gain more"
            )
            return recording, stretches, ""
        since = f" from about sample {off.start} on" * bool(off.start)
        doubt = (
            f"the channels are out of step{since}, by {_listed(off.delays.tolist())} samples, "
            "so their sum is worthless: give --align"
        )
    return aligned(recording, stretches) if align else recording, stretches, doubt


def _listed(delays: list[float]) -> str:
    return ", ".join("unknown" if math.isnan(delay) else f"{delay:.2f}" for delay in delays)


def _headline(result: dict[str, Any]) -> str:
    if math.isnan(result["snr_gain_db"]):
        return "The gain in SNR cannot be told"
    return (
        f"Gain in SNR over the best antenna (number {result['best_antenna_by_snr']}, "
        f"at {result['best_antenna_snr_db']:.1f} dB): {result['snr_gain_db']:.2f} dB"
    )


def _print(result: dict[str, Any], outcome: "Outcome", arguments: Namespace) -> None:
    kind = "blind" if arguments.pilot is None else "pilot"
    console.say(
        _headline(result),
        f"{result['antennas']} antennas, {result['samples']} samples, "
        f"{outcome.estimates} {kind} estimates, {arguments.method}",
        *(f"Note: {note}" for note in result["notes"]),
    )
    if arguments.align:
        for each in result["stretches"][:_SHOWN_MASKS]:
            start = f" from sample {each['start']} on" * bool(each["start"])
            console.say(f"Delays removed{start}, in samples: {_listed(each['delays'])}")
    if kind == "blind" and result["antennas"] == 2 and outcome.estimates:
        console.say(
            "Note: with two antennas and no pilot, their noise is taken to be equal, unless a "
            "part of the band is empty"
        )
    rows = [
        (console.spaced(mask), sum(mask), f"{count / result['samples']:.1%}")
        for mask, count in outcome.masks[:_SHOWN_MASKS]
    ]
    console.print_table(["mask", "antennas on", "share of samples"], rows)
    if len(outcome.masks) > _SHOWN_MASKS:
        console.say("These are the commonest masks; the annotations have them all.")
    console.say(
        f"Gain in power, noise included, over the strongest antenna (number {outcome.strongest}): "
        f"{outcome.gain_db:.2f} dB"
    )
    if outcome.dc_share > 0.1:
        console.say(f"DC is {outcome.dc_share:.0%} of an antenna's power, and distorts that gain.")


def _pilot(arguments: Namespace) -> tuple[Samples | None, list[Path]]:
    from ...files.recordings import open_recording

    if arguments.pilot is None:
        return None, []
    if arguments.pilot.isdecimal():
        return waveforms.pilot(int(arguments.pilot), arguments.samples_per_symbol), []
    file = open_recording([arguments.pilot])
    if file.num_channels > 1 or file.length > checks.MAX_PILOT_LENGTH:
        raise InputError(
            f"{arguments.pilot}: a pilot is one channel of up to {checks.MAX_PILOT_LENGTH} samples"
        )
    return file.read(0, file.length)[0], file.files
