"""./gr-oabf bench"""

import argparse
import json
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

os.environ.setdefault("GR_CONF_LOG_LOG_LEVEL", "error")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, and steal a core

from gnuradio.oabf.cli import console

from . import accuracy, links, packets, solvers, states, streams, switched, tuning
from .timing import Row, agree


def soak() -> Iterator[Row]:
    result = json.loads(subprocess.check_output([sys.executable, "-m", "benchmarks.soak"]))
    agree(result["samples_out"] == 10**9 and result["wrong_samples"] == 0, f"soak: {result}")
    work = f"soak, 1e9 samples, {result['mask_changes']} mask changes"
    yield Row(work, f"{result['seconds']} s, +{result['memory_growth_mb']:.1f} MiB")
    for name in ("packets", "tracking"):
        command = [sys.executable, "-m", "benchmarks.soak_links", name]
        result = json.loads(subprocess.check_output(command))
        agree(result["frames"] > 1000, f"soak of {name}: {result}")
        yield Row(f"soak, {name}, {result['frames']} frames", f"+{result['growth_mb']:.1f} MiB")


def cells(row: Row) -> list[str]:
    if row.at_most:
        ratio, target = f"{row.ratio:.2f} x cost", f"≤ {row.at_most}"
    else:
        ratio = f"{row.ratio:.2f} x speed" if row.ratio else ""
        target = f"≥ {row.at_least}" if row.at_least else ""
    verdict = {True: "holds", False: "MISSED", None: ""}[row.holds]
    return [row.work, row.ours, row.baseline, ratio, target, verdict]


def main() -> int:
    parser = argparse.ArgumentParser(prog="gr-oabf bench")
    parser.add_argument("--build", type=Path, required=True, help=argparse.SUPPRESS)
    parts = "solvers states streams links switched packets tuning accuracy soak"
    parser.add_argument("--only", choices=parts.split())
    parser.add_argument("--json", action="store_true")
    arguments = parser.parse_args()
    groups = {
        "solvers": solvers.rows(arguments.build),
        "states": states.rows(arguments.build),
        "streams": streams.rows(),
        "links": links.rows(),
        "switched": switched.rows(),
        "packets": packets.rows(),
        "tuning": tuning.rows(),
        "accuracy": accuracy.rows(),
        "soak": soak(),
    }
    rows = []
    for name in [arguments.only] if arguments.only else groups:
        print(f"timing: {name}", file=sys.stderr)
        rows += groups[name]
    if arguments.json:
        console.print_json({"rows": [row._asdict() | {"holds": row.holds} for row in rows]})
    else:
        console.print_table(
            ["work; baseline", "ours", "baseline", "ratio", "target", ""], map(cells, rows)
        )
    return int(any(row.holds is False for row in rows))


sys.exit(main())
