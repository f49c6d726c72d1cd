"""Run Monte Carlo trials of every scheme, over antennas, SNR, channels and interferers."""

import itertools
import math
import sys
from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ... import checks, installation
from ...beamforming.elements import Elements
from ...checks import InputError
from ...cli import console, options

if TYPE_CHECKING:
    from ...channels.model import TrialModel
    from .trials import Point

PRESETS: dict[str, dict[str, Any]] = {
    "rayleigh": {},
    "rician": {"k_factor": 4, "angle": 20},
    "correlated": {"correlation": 0.7},
    "doppler": {"doppler": 0.01},
    "multipath": {"delay_profile": [1, 1, 1, 1]},
}
_FADING_KEYS = "k_factor", "angle", "positions", "correlation", "doppler", "delay_profile"
_MAX_ANTENNAS, _MAX_POINTS, _SHOWN_ROWS = 1 << 16, 10_000, 96
_MAX_INTERFERED_ANTENNAS = 256


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--antennas", default="4,16,64", metavar="LIST", help="default: 4,16,64")
    parser.add_argument("--snr-db", default="0", metavar="LIST", help="of one antenna; default: 0")
    parser.add_argument(
        "--channel",
        action="append",
        metavar="MODEL[:KEY=VALUE,...]",
        help=f"{', '.join(PRESETS)}, or a file of channels; may be repeated; default: rayleigh",
    )
    parser.add_argument(
        "--error-db",
        default="none",
        metavar="LIST",
        help="power of the estimate's error; default: none",
    )
    parser.add_argument(
        "--delay", default="0", metavar="LIST", help="of the feedback, in blocks; default: 0"
    )
    parser.add_argument("--interferers", metavar="LIST", help="how many there are; default: none")
    parser.add_argument(
        "--interferer-db", metavar="LIST", help="each one's power over the signal's; default: 10"
    )
    parser.add_argument(
        "--trials", type=float, default=10_000, help="for each point; default: 10000"
    )
    parser.add_argument(
        "--outage-db",
        type=float,
        default=0.0,
        metavar="DB",
        help="an SNR under this is an outage; default: 0",
    )
    parser.add_argument("--chains", type=int, default=2, metavar="K", help="for best-k; default: 2")
    parser.add_argument(
        "--flowgraph", action="store_true", help="count the masks' bit errors in real flowgraphs"
    )
    parser.add_argument(
        "--packet-bytes",
        type=int,
        metavar="BYTES",
        help="with --flowgraph, also count lost packets of this length",
    )
    options.add_states(parser)
    options.add_seed(parser)
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("oabf-sweep.csv"),
        metavar="OUT",
        help="a .csv file, with the plot beside it; default: oabf-sweep.csv",
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, help="default: one for each core")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def run(arguments: Namespace) -> None:
    from ...files.output import check_outputs, write_csv
    from .. import plotting
    from . import workers
    from .monte_carlo import MonteCarlo
    from .picture import monte_carlo_picture
    from .trials import Settings

    table: Path = arguments.output
    if table.suffix.lower() != ".csv":
        raise InputError(f"cannot write {table}: its name must end in .csv")
    picture, checkpoint = table.with_suffix(".png"), table.with_suffix(".checkpoint")
    names = list(dict.fromkeys(arguments.channel or ["rayleigh"]))
    check_outputs([table, picture, checkpoint], [Path(_split_model(name)[0]) for name in names])
    models = {name: _model(name) for name in names}
    notes = [f"{name}: {note}" for name, model in models.items() for note in model.notes]
    settings = Settings(
        tuple(
            checks.number("--snr-db", v, -100, 100)
            for v in options.numbers("--snr-db", arguments.snr_db)
        ),
        checks.number("--outage-db", arguments.outage_db, -100, 100),
        checks.integer("--chains", arguments.chains, 1, _MAX_ANTENNAS),
        arguments.flowgraph,
        checks.seed(arguments.seed),
        _packet_bytes(arguments),
        arguments.interferers is not None or arguments.interferer_db is not None,
        tuple(options.states(arguments.states) or ()),
    )
    is_wide = any(model.subcarriers > 1 for model in models.values())
    Elements.given(settings.states or None, 1).refuse(
        **{
            "--flowgraph": settings.flowgraph,
            "--interferers": settings.interfered,
            "multipath": is_wide,
        }
    )
    points = _points(arguments, models, len(settings.snrs_db))
    sweep = MonteCarlo(
        points, models, settings, checks.integer("--trials", arguments.trials, 1, 10**12)
    )
    if arguments.scheduler is not None:
        runner = partial(workers.on_cluster, address=arguments.scheduler)
    else:
        count = workers.all_cores() if arguments.workers is None else arguments.workers
        runner = partial(workers.on_cores, workers=checks.integer("--workers", count, 1, 1024))

    sweep.resume(checkpoint)
    if sweep.done:
        print(f"resuming at {sweep.done / sweep.total:.0%}", file=sys.stderr)
    with console.progress("sweeping", sweep.total) as progress:
        sweep.run(runner, checkpoint, progress)
    rows = sweep.rows()
    for row in rows if settings.states else ():
        row["states"] = arguments.states if row["scheme"] in ("oabf-s", "oabf-t") else ""
    write_csv(table, list(rows[0]), (list(row.values()) for row in rows))
    plotting.save(monte_carlo_picture(rows), picture)
    checkpoint.unlink(missing_ok=True)
    if arguments.json:
        console.print_json(
            {"rows": rows, "output": str(table), "picture": str(picture), "notes": notes}
        )
    else:
        console.say(*(f"Note: {note}" for note in notes))
        _print_table(rows)
        console.say(f"Saved {table} ({len(rows)} rows) and {picture}")


def _packet_bytes(arguments: Namespace) -> int:
    if arguments.packet_bytes is None:
        return 0
    if not arguments.flowgraph:
        raise InputError("--packet-bytes needs --flowgraph")
    return checks.integer("--packet-bytes", arguments.packet_bytes, 1, 4096)


def _points(arguments: Namespace, models: dict[str, "TrialModel"], snrs: int) -> list["Point"]:
    from .trials import Point

    sizes = [
        checks.integer("--antennas", v, 1, _MAX_ANTENNAS)
        for v in options.numbers("--antennas", arguments.antennas)
    ]
    errors = [
        checks.number("--error-db", v, -math.inf, 100)
        for v in options.numbers("--error-db", arguments.error_db)
    ]
    delays = [
        checks.integer("--delay", v, 0, 10**9) for v in options.numbers("--delay", arguments.delay)
    ]
    lists = sizes, models, errors, delays, *_interference(arguments, models, max(sizes))
    if (count := math.prod(map(len, lists)) * snrs) > _MAX_POINTS:
        raise InputError(f"these lists make {count} points; the limit is {_MAX_POINTS}")
    wideband = any(model.subcarriers > 1 for model in models.values())
    for size, model in itertools.product(sizes, models.values()):
        model.check(size)
    if wideband:
        checks.integer("with multipath, --antennas", max(sizes), 1, checks.MAX_JOINT_ANTENNAS)
    if arguments.flowgraph:
        if wideband or errors != [-math.inf]:
            raise InputError(
                "--flowgraph estimates a flat channel for itself: drop multipath and --error-db"
            )
        checks.integer("with --flowgraph, --antennas", max(sizes), 1, checks.MAX_SOUNDED_ANTENNAS)
        installation.require_gnuradio("--flowgraph")
    return list(dict.fromkeys(itertools.starmap(Point, itertools.product(*lists))))


def _interference(
    arguments: Namespace, models: dict[str, "TrialModel"], antennas: int
) -> list[list[float]]:
    """The lists of counts and of powers, or neither."""
    if arguments.interferers is None and arguments.interferer_db is None:
        return []
    if arguments.flowgraph or any(model.subcarriers > 1 for model in models.values()):
        raise InputError("--interferers needs a flat channel, and cannot go with --flowgraph")
    checks.integer("with interferers, --antennas", antennas, 1, _MAX_INTERFERED_ANTENNAS)
    most = int(min(64, *(model.length - 1 for model in models.values())))
    counts, powers = arguments.interferers or "1", arguments.interferer_db or "10"
    return [
        [
            checks.integer("--interferers", v, 1, most)
            for v in options.numbers("--interferers", counts)
        ],
        [
            checks.number("--interferer-db", v, -100, 60)
            for v in options.numbers("--interferer-db", powers)
        ],
    ]


def _split_model(text: str) -> tuple[str, dict[str, str]]:
    name, colon, rest = text.rpartition(":")
    if not colon or Path(text).is_file():
        return text, {}
    return name, {key: value for key, _, value in (part.partition("=") for part in rest.split(","))}


def _model(text: str) -> "TrialModel":
    from ...channels.fading import fading
    from ...channels.replay import replay

    name, given = _split_model(text)
    if name not in PRESETS and not Path(name).exists():
        raise InputError(f"--channel must be one of {', '.join(PRESETS)}, or a file; not {name!r}")
    for key in given:
        checks.choice(
            f"a key of --channel {name}",
            key,
            _FADING_KEYS if name in PRESETS else ("variable", "antenna_axis", "port"),
        )
    values: dict[str, Any] = {
        key: options.numbers(key, value, "/") for key, value in given.items() if key != "variable"
    }
    values = {
        k: v if k in ("positions", "delay_profile") or len(v) > 1 else v[0]
        for k, v in values.items()
    }
    if name in PRESETS:
        return fading(**PRESETS[name] | values)
    return replay(name, variable=given.get("variable"), **values)


def _print_table(rows: list[dict[str, Any]]) -> None:
    if len(rows) > _SHOWN_ROWS:
        return
    varied = [
        key
        for key in ("channel", "snr_db", "error_db", "delay", "interferers", "interferer_db")
        if len({row.get(key) for row in rows}) > 1
    ]
    keys = ["scheme", "power", "antennas", *varied]
    forms = {
        "sinr_db" if "sinr_db" in rows[0] else "mean_gain_db": ".2f",
        "rate": ".2f",
        "outage": ".1e",
        "ber": ".1e",
        "antennas_on": ".1f",
    }
    forms |= {"per": ".1e"} if "per" in rows[0] else {}
    cells = [
        [row[key] for key in keys] + [_cell(row, key, form) for key, form in forms.items()]
        for row in rows
    ]
    names = [
        "SINR, dB" if "sinr_db" in forms else "gain, dB",
        "rate",
        "outage",
        "BER",
        "on",
        "PER",
    ][: len(forms)]
    console.print_table([*keys, *names], cells, left=2)
    if any(str(cell).startswith("(") for line in cells for cell in line[len(keys) :]):
        console.say(
            "A figure in brackets rests on few trials and may be far off, so it has no interval."
        )


def _cell(row: dict[str, Any], key: str, form: str) -> str:
    if math.isnan(row[key]):
        return ""
    return f"({row[key]:{form}})" if math.isnan(row[f"{key}_low"]) else format(row[key], form)
