"""Lay the examples out with GRC's own canvas, and print each one's faults as JSON."""

import itertools
import json

import cairo
import gi

gi.require_version("Gtk", "3.0")
gi.require_version("PangoCairo", "1.0")

# GRC's modules import one another, and Platform has to come first.
# ruff: noqa: E402, I001
from gi.repository import Gtk
from gnuradio import gr
from gnuradio.grc.gui.Platform import Platform
from gnuradio.grc.gui import Actions
from gnuradio.grc.gui.canvas import flowgraph
from gnuradio.oabf import installation

SHOWN = "TOGGLE_SHOW_PARAMETER_EVALUATION", "TOGGLE_SHOW_BLOCK_COMMENTS"
WIDTH, HEIGHT = 1660, 900  # of the canvas on a 1080p screen, beside the block tree


def boxes(block):
    """Left, top, right and bottom of the block, and of each of its ports."""
    (x, y), ports = block.coordinate, block.active_ports()
    yield x, y, x + block.width, y + block.height
    for port in ports:
        left, top = x + port.coordinate[0], y + port.coordinate[1]
        yield left, top, left + port.width, top + port.height


def overlap(first, second):
    return any(
        a[0] < b[2] and b[0] < a[2] and a[1] < b[3] and b[1] < a[3]
        for a, b in itertools.product(boxes(first), boxes(second))
    )


def faults(platform, path):
    graph = platform.make_flow_graph(str(path))
    graph.rewrite()
    graph.validate()
    graph.update_elements_to_draw()
    graph.create_labels(cairo.Context(cairo.ImageSurface(cairo.FORMAT_RGB24, 1, 1)))
    graph.create_shapes()
    pairs = itertools.combinations(graph.blocks, 2)
    outside = [
        f"{block.name} is off the screen"
        for block in graph.blocks
        if any(min(box) < 0 or box[2] > WIDTH or box[3] > HEIGHT for box in boxes(block))
    ]
    unexplained = ["its canvas has no comment"] * (not graph.options_block.comment)
    return (
        graph.get_error_messages()
        + outside
        + unexplained
        + [f"{a.name} covers {b.name}" for a, b in pairs if overlap(a, b)]
    )


if __name__ == "__main__":
    application = Gtk.Application()
    application.set_default()
    flowgraph._ContextMenu = lambda window: None  # there is no window
    for name in dir(Actions):
        if name.startswith("TOGGLE_"):  # as a new user has them
            getattr(Actions, name).get_active = lambda shown=name in SHOWN: shown
    parts = gr.major_version(), gr.api_version(), gr.minor_version()
    platform = Platform(
        version=gr.version(), version_parts=parts, prefs=gr.prefs(), install_prefix=gr.prefix()
    )
    platform.build_library()
    paths = installation.examples_dir().glob("*/*.grc")
    print(json.dumps({str(path): faults(platform, path) for path in paths}))
