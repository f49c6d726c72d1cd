"""`demo --send`"""

import hashlib
from argparse import Namespace
from pathlib import Path

from ... import installation
from ...checks import InputError
from ...cli import console
from ...files.output import check_outputs, replacing
from .. import radio_options
from . import switched


def run(arguments: Namespace, output: Path | None, antennas: int, snr_db: float, seed: int) -> None:
    if arguments.gui:
        raise InputError("to watch a file cross the array, run `gr-oabf grc send_file`")
    radio = None if arguments.usrp is None else radio_options.radio(arguments)
    installation.require_gnuradio("demo")
    from . import file_transfer

    source: Path = arguments.send
    copy = output or Path(f"received-{source.name}")
    with source.open("rb") as file:
        data = file.read(file_transfer.MAX_FILE_BYTES + 1)
    if len(data) > file_transfer.MAX_FILE_BYTES:
        raise InputError(f"{source} is past the limit of {file_transfer.MAX_FILE_BYTES >> 20} MiB")
    check_outputs([copy], [source])
    with console.progress("sending", file_transfer.pieces_of(len(data))) as progress:
        if radio:
            switches = None
            if arguments.switched:
                radio, switches = radio_options.wired(arguments, radio, antennas)
            result = file_transfer.over_usrp(
                data, radio, antennas, switches, arguments.log, progress
            )
        else:
            doppler = None
            if arguments.switched:
                doppler = switched.doppler(arguments, 1.0) / radio_options.sample_rate(arguments)
            result = file_transfer.simulate(
                data, antennas, snr_db, doppler, seed, arguments.log, progress
            )
    if result.copy != data:
        raise RuntimeError("every packet passed its CRC, and yet the copy differs")
    with replacing(copy, "wb") as file:
        file.write(result.copy)
    digest = hashlib.sha256(copy.read_bytes()).hexdigest()

    # What was sent after the last frame that a decoder heard is missing too.
    counts = {
        name: each._replace(missing=result.sent - each.good - each.bad)
        for name, each in result.counts.items()
    }
    if arguments.json:
        console.print_json(
            {
                "bytes": len(data),
                "packets": result.pieces,
                "sent_again": result.sent - result.pieces,
            }
            | {"counts": {name: each._asdict() for name, each in counts.items()}}
            | {"copy": str(copy), "sha256": digest}
        )
        return
    kind = "switched" if arguments.switched else "combined"
    console.say(
        f"{len(data)} bytes in {result.pieces} packets over {antennas} {kind} antennas; "
        f"{result.sent - result.pieces} had to be sent again"
    )
    console.print_table(
        ["packets at", "good", "bad", "missing"], [(name, *each) for name, each in counts.items()]
    )
    console.say(f"Saved {copy}, which is the same as {source}: SHA-256 {digest[:16]}...")
