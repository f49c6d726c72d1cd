"""Combine a multi-channel recording into one SigMF stream."""

import math
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ... import checks, installation
from ...checks import InputError, Samples
from ...cli import console, options
from ...phy.modem import waveforms

if TYPE_CHECKING:
    from ...files.samples import Recording
    from .recording import Outcome

_SHOWN_MASKS = 8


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


def run(arguments: Namespace) -> None:
    installation.require_gnuradio("combine")
    from ...blocks.receiver import receiver
    from ...files.output import check_outputs
    from ...files.sigmf_writer import sigmf_paths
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
    recording, delays, doubt = _in_step(recording, arguments.align)
    with console.progress("combining", recording.length) as progress:
        outcome = combine(recording, block, pilot, arguments.output, progress)
    if doubt or not outcome.estimates:
        console.warn(doubt or "the antennas have no signal in common, so all are left on")
    gain = outcome.gains.gain()
    result = {
        "antennas": recording.num_channels,
        "samples": recording.length,
        "method": arguments.method,
        "estimates": outcome.estimates,
        "masks": [{"mask": list(mask), "samples": count} for mask, count in outcome.masks],
        "snr_gain_db": math.nan if doubt else gain.db,
        "best_antenna_by_snr": None if doubt else gain.best_antenna,
        "best_antenna_snr_db": math.nan if doubt else gain.best_snr_db,
        "best_antenna": outcome.strongest,
        "gain_db": outcome.gain_db,
        "delays": delays,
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
        arguments.datatype, channels, arguments.layout, arguments.variable, arguments.antenna_axis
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


def _in_step(recording: "Recording", align: bool) -> tuple["Recording", list[float], str | None]:
    """The recording to combine, its channels' delays, and why its sum may be worthless."""
    from .alignment import aligned, examine

    found, doubt = examine(recording), None
    if found.is_changing:
        doubt = (
            "the channels' delays change along the recording, as when samples are dropped: "
            "use the aligner block"
        )
    elif found.is_out_of_step and not align:
        doubt = (
            f"the channels are out of step, by {_listed(found.delays.tolist())} samples, "
            "so their sum is worthless: give --align"
        )
    return aligned(recording, found.delays) if align else recording, found.delays.tolist(), doubt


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
        console.say(f"Delays removed, in samples: {_listed(result['delays'])}")
    if kind == "blind" and result["antennas"] == 2 and outcome.estimates:
        console.say("Note: with two antennas and no pilot, their noise is taken to be equal")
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
