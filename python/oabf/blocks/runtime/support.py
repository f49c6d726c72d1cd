"""Whether this GNU Radio's internals are the ones that the base classes know."""

from typing import Any

from gnuradio import gr

from ...installation import MissingPart
from . import stream_end


def check_internals(block_name: str) -> None:
    """Refuses a GNU Radio on which a block would fail only once its flowgraph starts."""
    if (gr.major_version(), gr.api_version()) != ("3", "10") or not hasattr(gr.block, "detail"):
        raise MissingPart(
            f"oabf.{block_name} needs GNU Radio 3.10: the internals of version "
            f"{gr.major_version()}.{gr.api_version()} are not known to it"
        )


def warn_of_lost_ends(logger: Any) -> None:
    if stream_end.flag_offset() is None:
        logger.warn(
            f"the internals of GNU Radio {gr.version()} are not all known: "
            "the last samples of a finite stream may be lost"
        )
