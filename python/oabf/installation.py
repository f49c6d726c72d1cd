"""Where this installation's parts are, and which Python has GNU Radio."""

import os
import re
import shutil
import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType

PYTHON_DIR = Path(__file__).resolve().parents[2]
_BLOCKS = Path("share/gnuradio/grc/blocks")
_BUILT_FOR = Path(__file__).with_name("bridge") / "built-for.txt"
_BUILD_AGAIN = "build and install gr-oabf again, in a fresh build folder"


class MissingPart(ImportError):
    """Something that has to be installed is not. The message gives the cure."""


def prefix() -> Path:
    """The nearest folder above the package that holds its GRC files."""
    for folder in (PYTHON_DIR, *PYTHON_DIR.parents):
        if (folder / _BLOCKS / "oabf.tree.yml").is_file():
            return folder
    raise MissingPart(f"no {_BLOCKS} was installed beside {PYTHON_DIR}; install gr-oabf again")


def blocks_dir() -> Path:
    return prefix() / _BLOCKS


def examples_dir() -> Path:
    return prefix() / "share/gnuradio/examples/oabf"


def virtual_usrp() -> Path | None:
    module = prefix() / "lib/uhd/modules/liboabf_virtual.so"
    return module if module.is_file() else None


def virtual_soapy() -> Path | None:
    module = prefix() / "lib/oabf/soapy/liboabf_virtual_soapy.so"
    return module if module.is_file() else None


def search_paths() -> dict[str, str]:
    """The settings with which GRC, Python, UHD and SoapySDR find this installation."""
    folders = {"GRC_BLOCKS_PATH": blocks_dir(), "PYTHONPATH": PYTHON_DIR}
    if module := virtual_usrp():
        folders["UHD_MODULE_PATH"] = module.parent
    if module := virtual_soapy():
        folders["SOAPY_SDR_PLUGIN_PATH"] = module.parent
    return {
        name: os.pathsep.join(
            dict.fromkeys([str(folder), *filter(None, os.environ.get(name, "").split(os.pathsep))])
        )
        for name, folder in folders.items()
    }


def gnuradio_python() -> str | None:
    """The Python that GRC runs under."""
    companion = shutil.which("gnuradio-companion")
    if companion is None:
        return None
    with open(companion, "rb") as script:
        first = script.readline(300).decode(errors="replace")
    return first[2:].split()[-1] if first.startswith("#!") and "python" in first else None


def gnuradio_cure() -> str:
    if owner := gnuradio_python():
        return (
            f"use {owner}, which owns GNU Radio: make a venv from it with --system-site-packages, "
            "and install gr-oabf there"
        )
    return "install GNU Radio 3.10 (apt install gnuradio), and use its Python"


def require_gnuradio(what: str) -> None:
    try:
        import_module("gnuradio.gr")
    except ImportError as error:
        raise MissingPart(
            f"{what} needs GNU Radio, which {sys.executable} cannot import ({error}); "
            + gnuradio_cure()
        ) from None


def load_bridge() -> ModuleType:
    """It fits only the GNU Radio that it was built for."""
    require_gnuradio("a block")
    gr = import_module("gnuradio.gr")
    running = [gr.major_version(), gr.api_version(), gr.minor_version()]
    if running[:2] != ["3", "10"]:
        raise MissingPart(f"the blocks need GNU Radio 3.10, and this is {gr.version()}")
    if not _BUILT_FOR.is_file():
        raise MissingPart(
            "the blocks were not built, as GNU Radio's headers were missing: install them (apt "
            f"install gnuradio-dev), and {_BUILD_AGAIN}"
        )
    built_for = _BUILT_FOR.read_text().strip()
    if _release(built_for) != _release(".".join(running)):
        raise MissingPart(
            f"the blocks were built for GNU Radio {built_for}, and this is {gr.version()}: "
            + _BUILD_AGAIN
        )
    try:
        return import_module(".bridge._bridge", __package__)
    except ImportError as error:
        raise MissingPart(f"the blocks cannot be loaded ({error}): {_BUILD_AGAIN}") from None


def _release(version: str) -> list[str]:
    """The three numbers that the libraries' names hold."""
    return re.findall(r"\d+", version)[:3]


def require_package(name: str, what: str, cure: str | None = None) -> ModuleType:
    try:
        return import_module(name)
    except ImportError:
        raise MissingPart(
            f"{what} needs the {name} package: {sys.executable} -m pip install {cure or name}"
        ) from None
