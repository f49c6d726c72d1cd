"""The bridge: tags as arrays, the stock coders, and what happens where it does not fit."""

import shutil
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest

from support.flowgraphs import blocks, csi_value, gr, mask_value, oabf, pmt, run, tag
from support.processes import environment, execute

PACKAGE = Path(oabf.__file__).parent
bridge = pytest.importorskip("gnuradio.oabf.bridge")
Tags = bridge.Tags


def listed(tags):
    return [(offset, key, np.asarray(value).tolist()) for offset, key, value, *_ in tags.rows()]


def test_each_kind_of_column_reaches_a_stock_sink_as_its_pmt():
    columns = {
        "c32": np.array([[1j, 2]], np.complex64),
        "f32": np.array([[0, 1, 2.5]], np.float32)[:, ::2],
        "u8": np.array([[True, False]]),
        "bytes": [b"\3"],
        "real": np.array([0.1]),
        "long": np.array([-4]),
        "uint64": np.array([1 << 63], np.uint64),
        "flag": np.array([True]),
        "text": ["é"],
        "left out": [None],
    }
    expected = [csi_value([1j, 2]), pmt.init_f32vector(2, [0, 2.5]), mask_value([1, 0])]
    expected += [mask_value([3]), pmt.from_double(0.1), pmt.from_long(-4), pmt.from_uint64(1 << 63)]
    expected += [pmt.PMT_T, pmt.intern("é")]
    block = oabf.combiner(1)
    block.process = lambda call, count, tags: Tags([0], columns)
    got = run([1], block).sinks[0].tags()
    assert [str(each.key) for each in got] == list(columns)[:-1]
    assert all(pmt.equal(each.value, value) for each, value in zip(got, expected, strict=True))


def test_other_blocks_tags_pass_whole_and_unopened():
    theirs = tag(3, "own", pmt.to_pmt({"a": (1, "b")}))
    theirs.srcid = pmt.intern("someone")
    chain = oabf.blind_estimator(1, 8), oabf.mask_solver(1), oabf.combiner(1)
    (got,) = (t for t in run(np.zeros(9), *chain, tags=[theirs]).sinks[0].tags() if t.offset == 3)
    assert all(
        pmt.eq(getattr(got, part), getattr(theirs, part)) for part in ("key", "value", "srcid")
    )


def test_tags_keep_their_order_on_one_sample():
    first, second = Tags([5, 2], {"a": np.array([1, 2])}), Tags([2, 5], {"b": np.array([3, 4])})
    both = first + second
    assert listed(both) == [(2, "a", 2), (2, "b", 3), (5, "a", 1), (5, "b", 4)]
    assert listed(both.moved_to([9, 9, 0, 9]).latest()) == [(0, "a", 1), (9, "a", 2), (9, "b", 4)]
    assert listed(both - first) == listed(both.without("a")) == listed(second)
    assert [len(part) for part in both.split(5)] == [2, 2] and len(both.on_samples([1, 5])) == 2
    spread = both.on_every_port(3, "b")
    assert spread.ports.tolist() == [0, 1, 2, 0] * 2 and listed(spread.merged()) == listed(both)


def test_values_stack_only_if_they_are_alike():
    assert Tags([0, 1], {"a": [b"ab", b"cd"]}).stacked().tolist() == [[97, 98], [99, 100]]
    for odd in (b"c", np.zeros(2, np.float32), "cd"):
        assert Tags([0, 1], {"a": [b"ab", odd]}).stacked() is None


def test_no_call_reaches_outside_a_buffer():
    two, codes = Tags([0, 1], {"a": np.zeros(2)}), bridge.StockCodes(16)
    for call in [
        lambda: Tags([0, 1], {"a": np.zeros(1)}),
        lambda: Tags([0], {"a": np.zeros((1, 2), np.int16)}),
        lambda: Tags([0], {"a": np.zeros((1, 2, 2), np.float32)}),
        lambda: two.pick([True]),
        lambda: two.moved_to([1, 2, 3]),
        lambda: two.mark_break(2, 0),
        lambda: codes.encode(bytes(17)),
        lambda: codes.decode(np.zeros(11)),
        lambda: codes.decode(np.zeros(45)),
        lambda: codes.decode(np.zeros(16 * 17 + 12)),
        lambda: bridge.Link(oabf.combiner(1).symbol_name()).ports(),
    ]:
        with pytest.raises((ValueError, IndexError, RuntimeError)):
            call()


def test_the_codes_are_the_standard_ones():
    codes, bits = bridge.StockCodes(500), np.random.default_rng(0).integers(2, size=4000)
    data = np.packbits(bits).tobytes()
    taps = [[poly >> k & 1 for k in range(7)] for poly in (109, 79)]
    coded = np.stack([np.convolve(bits, each) % 2 for each in taps], axis=1).ravel()
    assert np.array_equal(codes.encode(data), coded)
    assert codes.decode(255 * (coded ^ (np.arange(len(coded)) % 50 == 0))) == data
    assert codes.crc16(b"123456789") == 0x906E and codes.crc32(bytes(5000)) == zlib.crc32(
        bytes(5000)
    )


def test_a_buffers_size_is_read_back():
    graph, source = gr.top_block(), blocks.vector_source_b([])
    source.set_min_output_buffer(0, 3 << 17)
    graph.connect(source, blocks.null_sink(1))
    graph.run()
    assert bridge.Link(source.symbol_name()).buffer_size(0) == 3 << 17


@pytest.mark.parametrize(
    ("harm", "cure"),
    [
        (lambda folder: (folder / "built-for.txt").unlink(), "apt install gnuradio-dev"),
        (lambda folder: (folder / "built-for.txt").write_text("3.10.99.0"), "built for GNU Radio"),
        (lambda folder: next(folder.glob("*.so")).write_bytes(b""), "cannot be loaded"),
    ],
)
def test_a_bridge_that_does_not_fit_gives_one_line_and_the_solvers_still_work(here, harm, cure):
    shutil.copytree(PACKAGE, here / "copied")
    harm(here / "copied/bridge")
    command, env = [sys.executable, "-m", "copied"], environment()
    env["PYTHONPATH"] += f":{here}"
    (line,) = execute([*command, "demo"], status=2, env=env).stderr.splitlines()
    assert cure in line and "install gr-oabf again" in line
    code = "import copied; print(copied.solve([1, 1, -3]).mask.tolist())"
    assert execute([sys.executable, "-c", code], env=env).stdout == "[False, False, True]\n"


def test_another_series_of_gnu_radio_is_refused(monkeypatch):
    from gnuradio.oabf.installation import MissingPart, load_bridge

    monkeypatch.setattr(gr, "api_version", lambda: "11")
    with pytest.raises(MissingPart, match=r"^the blocks need GNU Radio 3.10, and this is .*$"):
        load_bridge()


def test_a_forked_child_flushes_its_c_files_and_runs_its_exit_handlers(here):
    code = """
import ctypes, os, signal, sys
from gnuradio import oabf
oabf.combiner
libc = ctypes.CDLL(None)
libc.fopen.restype = libc.strdup.restype = ctypes.c_void_p
libc.__cxa_atexit(libc.puts, ctypes.c_void_p(libc.strdup(b"handled")), None)
if not os.fork():
    signal.alarm(20)
    libc.fputs(b"hello", ctypes.c_void_p(libc.fopen(b"file", b"w")))
    sys.exit(3)
print(os.waitstatus_to_exitcode(os.wait()[1]), open("file").read(), flush=True)
"""
    assert execute([sys.executable, "-c", code]).stdout.split() == [
        "handled",
        "3",
        "hello",
        "handled",
    ]


def test_no_block_uses_ctypes():
    assert [path for path in PACKAGE.glob("blocks/**/*.py") if "ctypes" in path.read_text()] == []
