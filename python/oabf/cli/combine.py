"""Combine a multi-channel recording into one SigMF stream."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from .. import checks, installation
from ..checks import InputError, Samples
from ..phy import waveforms
from . import console, options

_SHOWN_MASKS = 8


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "recording",
        nargs="+",
        metavar="RECORDING",
        help="SigMF, .npy, .npz, .mat, or one raw file a channel",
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
    parser.add_argument("--sample-rate", type=float, metavar="HZ", help="for the output's metadata")
    options.add_array_choice(parser, "shorter")


def run(arguments: Namespace) -> None:
    installation.require_gnuradio("combine")
    from ..blocks.receiver import receiver
    from ..combining.recording import combine
    from ..files.output import check_outputs
    from ..files.recordings import open_recording
    from ..files.sigmf_writer import sigmf_paths

    outputs = sigmf_paths(arguments.output)
    pilot, pilot_files = _pilot(arguments)
    recording = open_recording(
        arguments.recording, arguments.datatype, arguments.variable, arguments.antenna_axis
    )
    check_outputs(outputs, recording.files + pilot_files)
    if recording.num_channels < 2:
        raise InputError(
            f"{arguments.recording[0]} has one channel; give one file for each antenna"
        )
    if arguments.sample_rate is not None:
        recording.sample_rate = checks.number("--sample-rate", arguments.sample_rate, 1e-9, 1e12)
    block = receiver(
        recording.num_channels,
        pilot,
        arguments.method,
        window=arguments.window,
        max_offset=arguments.max_offset,
        reject_interference=arguments.reject_interference,
        vector=True,
    )
    with console.progress("combining", recording.length) as progress:
        outcome = combine(recording, block, pilot is None, arguments.output, progress)
    if not outcome.estimates:
        console.warn("the antennas have no signal in common, so all are left on")

    if arguments.json:
        console.print_json(
            {
                "antennas": recording.num_channels,
                "samples": recording.length,
                "method": arguments.method,
                "estimates": outcome.estimates,
                "masks": [{"mask": list(mask), "samples": count} for mask, count in outcome.masks],
                "best_antenna": outcome.strongest,
                "gain_db": outcome.gain_db,
                "output": str(outputs[0]),
            }
        )
        return
    kind = "blind" if pilot is None else "pilot"
    console.say(
        f"{recording.num_channels} antennas, {recording.length} samples, "
        f"{outcome.estimates} {kind} estimates, {arguments.method}"
    )
    rows = [
        (console.spaced(mask), sum(mask), f"{count / recording.length:.1%}")
        for mask, count in outcome.masks[:_SHOWN_MASKS]
    ]
    console.print_table(["mask", "antennas on", "share of samples"], rows)
    if outcome.dc_share > 0.1:
        console.say(f"DC is {outcome.dc_share:.0%} of an antenna's power, and distorts the gain.")
    if len(outcome.masks) > _SHOWN_MASKS:
        console.say("These are the commonest masks; the annotations have them all.")
    console.say(
        f"Gain over the best antenna (number {outcome.strongest}): {outcome.gain_db:.2f} dB",
        f"Saved {outputs[0]} and {outputs[1]}",
    )


def _pilot(arguments: Namespace) -> tuple[Samples | None, list[Path]]:
    from ..files.recordings import open_recording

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
