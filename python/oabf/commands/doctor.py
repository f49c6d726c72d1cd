"""Check the installation, and print the cure for what is wrong. No device is opened."""

import os
import shlex
import subprocess
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import installation, kernels
from ..beamforming.solver import solve
from ..cli import console

_PACKAGES = "scipy", "h5py", "matplotlib", "rich", "serial"
_PIP_NAMES = {"serial": "pyserial"}
_GRC_PATHS = """
from gnuradio import gr
for scope in ("global", "local"):
    print(gr.prefs().get_string("grc", scope + "_blocks_path", ""), end=":")
"""


class Finding(NamedTuple):
    part: str
    status: str  # "ok", "note" or "problem"
    detail: str
    cure: str = ""


def add_arguments(parser: ArgumentParser) -> None:
    """It has none of its own."""


def run(arguments: Namespace) -> int:
    findings = list(_findings())
    if arguments.json:
        console.print_json({"findings": [finding._asdict() for finding in findings]})
    else:  # plain text, as rich may be the part that is missing
        for finding in findings:
            console.say(f"{finding.status:8}{finding.part:14}{finding.detail}")
            if finding.cure:
                console.say(f"{'':22}cure: {finding.cure}")
    return int(any(finding.status == "problem" for finding in findings))


def _probe(code: str, python: str = sys.executable) -> tuple[bool, str]:
    """In a process of its own, since a mismatched library may crash at import."""
    try:
        done = subprocess.run(
            [python, "-c", code], capture_output=True, text=True, timeout=60, cwd="/"
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return False, str(error)
    return (True, done.stdout.strip()) if done.returncode == 0 else (False, done.stderr.strip())


def _export(name: str) -> str:
    return f"export {name}={shlex.quote(installation.search_paths()[name])}"


def _listed(folder: Path, paths: str) -> bool:
    return folder in [Path(path).expanduser().resolve() for path in paths.split(os.pathsep) if path]


def _findings() -> Iterator[Finding]:
    yield Finding("Python", "ok", f"{sys.executable}, {sys.version.split()[0]}")
    if solve([1, 1, -1j], "oabf-s").gain == 5:
        yield Finding("kernels", "ok", kernels.INSTRUCTION_SET)
    else:
        yield Finding("kernels", "problem", "they give a wrong result", "build gr-oabf again")
    if missing := " ".join(_PIP_NAMES.get(name, name) for name in _PACKAGES if not find_spec(name)):
        cure = f"make a venv with --system-site-packages, and in it: pip install {missing}"
        yield Finding("packages", "problem", f"missing: {missing}", cure)
    else:
        yield Finding("packages", "ok", ", ".join(_PACKAGES))
    if not find_spec("skrf"):
        yield Finding("Touchstone", "note", "reading such files needs the scikit-rf package")

    works, said = _probe(
        "from gnuradio import gr, blocks; blocks.vector_source_c([1j]); print(gr.version())"
    )
    numpy = f"{np.__version__} in {Path(np.__file__).parent}"
    if not works and any(
        sign in said for sign in ("NumPy 1.x", "_ARRAY_API", "numpy.core.multiarray")
    ):
        cure = f"{sys.executable} -m pip uninstall numpy, which brings back the system's"
        yield Finding("NumPy", "problem", f"{numpy}, but GNU Radio was built for NumPy 1", cure)
        return
    yield Finding("NumPy", "ok", numpy)
    if not works:
        reason = said.splitlines()[-1] if said else "it crashes at import"
        yield Finding(
            "GNU Radio",
            "problem",
            f"{reason}; solve, sweep and figures work without it",
            installation.gnuradio_cure(),
        )
        return
    if said.lstrip("v").startswith("3.10"):
        yield Finding("GNU Radio", "ok", said)
    else:
        yield Finding("GNU Radio", "problem", f"version {said}", "install GNU Radio 3.10")
    works, said = _probe(f"import {__name__.rpartition('.commands')[0]}.bridge")
    if works:
        yield Finding("blocks", "ok", "built for this GNU Radio")
    else:
        reason = said.splitlines()[-1].partition(": ")[2] if said else "they crash: build again"
        yield Finding("blocks", "problem", *reason.rpartition(": ")[::2])
    yield from _grc()
    yield from _uhd()


def _grc() -> Iterator[Finding]:
    unless = "only under `gr-oabf grc`"
    paths = os.pathsep.join([_probe(_GRC_PATHS)[1], os.environ.get("GRC_BLOCKS_PATH", "")])
    if _listed(installation.blocks_dir(), paths):
        yield Finding("GRC blocks", "ok", str(installation.blocks_dir()))
    else:
        yield Finding(
            "GRC blocks", "note", f"GRC and grcc find them {unless}", _export("GRC_BLOCKS_PATH")
        )
    owner = installation.gnuradio_python()
    if owner is None:
        yield Finding(
            "GRC's Python", "note", "gnuradio-companion is not on PATH", "install GNU Radio's GRC"
        )
    elif _probe("import gnuradio.oabf", owner)[0]:
        yield Finding("GRC's Python", "ok", owner)
    else:
        yield Finding(
            "GRC's Python", "note", f"{owner} imports the module {unless}", _export("PYTHONPATH")
        )


def _uhd() -> Iterator[Finding]:
    works, said = _probe("from gnuradio import uhd; print(uhd.get_version_string())")
    if not works:
        yield Finding(
            "UHD",
            "note",
            "gr-uhd is missing, so no USRP can be used",
            "install GNU Radio with gr-uhd",
        )
        return
    yield Finding("UHD", "ok", said.splitlines()[-1])
    module = installation.virtual_usrp()
    if module is None:
        yield Finding(
            "virtual USRP",
            "note",
            "not built",
            "install libuhd-dev and libboost-dev, and build again",
        )
    elif not _probe(f"import ctypes; ctypes.CDLL({str(module)!r})")[0]:
        yield Finding(
            "virtual USRP", "problem", "it was built for another UHD", "build gr-oabf again"
        )
    elif _listed(
        module.parent, os.environ.get("UHD_MODULE_PATH", "") + os.pathsep + "/usr/lib/uhd/modules"
    ):
        yield Finding("virtual USRP", "ok", str(module))
    else:
        yield Finding(
            "virtual USRP",
            "note",
            "UHD finds it only under `gr-oabf grc` and `demo`",
            _export("UHD_MODULE_PATH"),
        )
