"""The log of a link, and the commands that read it."""

import csv
import signal
import subprocess
import sys

import numpy as np
import pytest

from support.flowgraphs import blocks, finish, gr, logged, oabf, pmt, post, run, tag, time_tag
from support.processes import COMMAND, environment, execute, last_json, wait_until
from support.reference import gaussian

PILOT, PAYLOAD, FRAME = oabf.pilot(64), oabf.qpsk(400), 464
H, LOST = gaussian(np.random.default_rng(0), 30, 3), [4, 5, 20]


def rows_of(name):
    with open(name, newline="") as file:
        return {key: np.array(cells, float) for key, *cells in zip(*csv.reader(file), strict=True)}


def logged_link(name="trial.csv", tags=(), chunks=None):
    x = (
        np.tile(np.append(PILOT, PAYLOAD), 30)
        * np.repeat(H * ~np.isin(np.arange(30), LOST)[:, None], FRAME, 0).T
    )
    x = x + 0.05 * gaussian(np.random.default_rng(1), *x.shape)
    meter, graph, snrs = oabf.link_meter(PAYLOAD, log=name), gr.top_block(), blocks.vector_sink_f()
    graph.connect(meter, snrs)
    run(
        x,
        oabf.receiver(3, PILOT),
        oabf.equalizer(PILOT, 400),
        meter,
        graph=graph,
        tags=tags,
        chunks=chunks,
    )
    return meter, snrs.data()


@pytest.mark.parametrize("chunks", [None, np.random.default_rng(2)])
def test_a_line_for_every_frame_with_its_time_snr_mask_and_channel(here, chunks):
    clock = [tag(0, "rx_rate", pmt.from_double(1e6)), time_tag(0)]
    meter, snrs = logged_link(tags=clock, chunks=chunks)
    rows, found = rows_of("trial.csv"), ~np.isin(np.arange(30), LOST)
    assert rows["frame"].tolist() == list(range(30)) and rows["found"].tolist() == found.tolist()
    assert rows["stream_time"] - 1_800_000_000 == pytest.approx(
        np.arange(30) * FRAME / 1e6, abs=2e-6
    )
    assert (
        rows["snr_db"][found] == pytest.approx(snrs, abs=0.006)
        and np.isnan(rows["snr_db"][LOST]).all()
    )
    assert (np.nansum(rows["errors"]), np.nansum(rows["of"])) == (
        meter.report().bit_errors,
        27 * 800,
    )
    h = np.array([rows[f"re{k}"] + 1j * rows[f"im{k}"] for k in range(3)]).T[found]
    assert h == pytest.approx(H[found], abs=0.03)
    assert np.array_equal(
        np.array([rows[f"on_{k}"] for k in range(3)]).T[found], oabf.solve(h).mask
    )


def test_solve_replay_and_plot_read_it_as_it_is_and_it_replaces_nothing(here, capfd):
    (here / "trial.csv").write_text("precious")
    logged_link(), logged_link()
    assert (here / "trial.csv").read_text() == "precious" and "trial-3.csv" in logged(capfd)
    solved = last_json(execute([*COMMAND, "solve", "trial-2.csv", "--json"]))
    assert (
        solved["mask"]
        == np.array([rows_of("trial-2.csv")[f"on_{k}"] for k in range(3)])
        .T[~np.isin(np.arange(30), LOST)]
        .tolist()
    )
    assert "3 frames with no channel" in " ".join(solved["notes"])
    replayed = next(oabf.replay("trial-2.csv", normalize=False).blocks(3, None))[:27, 0]
    assert replayed == pytest.approx(np.delete(H, LOST, 0), abs=0.03)
    plotted = last_json(execute([*COMMAND, "plot", "trial-2.csv", "trial-3.csv", "--json"]))
    assert [(log["frames"], log["missed"]) for log in plotted["logs"]] == [(27, 3)] * 2
    assert (here / "trial-2.png").stat().st_size > 20_000
    assert "not the log" in execute([*COMMAND, "plot", "trial.csv"], 2).stderr


def test_as_a_spreadsheet_saves_it_and_what_is_refused(here):
    from gnuradio.oabf.files.link_log import read_link_log

    logged_link()
    header, *lines = (here / "trial.csv").read_text().splitlines()
    text = (
        "\r\n".join([header, *lines[::-1]]).replace(",", ";").replace(".", ",").replace("nan", "")
    )
    (here / "saved.csv").write_text(text, "utf-16")
    np.testing.assert_equal(
        read_link_log(here / "saved.csv")[:2], read_link_log(here / "trial.csv")[:2]
    )
    for text, said in [
        (f"{header}\n2{lines[0][1:]}\n", "version 2"),
        (f"{header.replace('snr_db', 'x')}\n{lines[0]}\n", "snr_db is missing"),
        (f"{header}\n{lines[0]}\n{lines[1].replace(',1,', ',one,', 1)}\n", "line 3"),
    ]:
        (here / "bad.csv").write_text(text)
        with pytest.raises(ValueError, match=said):
            read_link_log(here / "bad.csv")
    with pytest.raises(ValueError, match="no folder"):
        oabf.link_meter(PAYLOAD, log="nowhere/trial.csv")


def test_it_survives_a_kill(here):
    code = """
from gnuradio import blocks, gr, oabf
pilot, payload, graph = oabf.pilot(64), oabf.qpsk(400), gr.top_block()
link = oabf.framer(pilot, 400), oabf.array_channel(2, 464, 10, vector=True), oabf.receiver(2,
pilot, vector=True)
graph.connect(blocks.vector_source_c(payload.tolist(), True), *link, oabf.equalizer(pilot, 400),
oabf.link_meter(payload, log="a.csv"))
graph.run()
"""
    with subprocess.Popen([sys.executable, "-c", code], env=environment()) as process:
        wait_until(lambda: (here / "a.csv").exists() and (here / "a.csv").stat().st_size > 1e5)
        process.send_signal(signal.SIGKILL)
    with open("a.csv", "r+b") as file:  # and the last number is cut short
        file.truncate(file.read().rfind(b"\n") - 2)
    done = execute([*COMMAND, "plot", "a.csv", "--json"])
    (log,) = last_json(done)["logs"]
    assert log["frames"] + log["missed"] == (here / "a.csv").read_text().count("\n") - 1
    assert "cut short" in done.stderr


@pytest.mark.parametrize("pause", [0, 333])
def test_a_decoder_logs_good_bad_and_missing_packets(here, pause):
    graph, sink, encoder = gr.top_block(), blocks.vector_sink_c(), oabf.packet_encoder(PILOT, 40, 1)
    graph.connect(encoder, sink)
    for _ in range(10):
        post(encoder, "pdus", pmt.init_u8vector(40, [7] * 40))
    post(encoder, "system", pmt.cons(pmt.intern("done"), pmt.from_long(1)))
    graph.start()
    finish(graph)
    length = oabf.frame_length(PILOT, oabf.packet_symbols(40))
    frames = np.array(sink.data()).reshape(-1, length)
    frames[[3, 4]], frames[7, 250:] = 0, 0
    x = np.concatenate([np.pad(frame, (0, pause * k)) for k, frame in enumerate(frames)])
    decoder = oabf.packet_decoder(PILOT, 40, 1, log="packets.csv")
    run(x + 0.05 * gaussian(np.random.default_rng(3), len(x)), oabf.receiver(1, PILOT), decoder)
    rows = rows_of("packets.csv")
    assert tuple(decoder.report()) == (7, 1, 2) and rows["found"].tolist() == [1, 1, 0, 0, *[1] * 6]
    assert np.flatnonzero(rows["errors"] == 1).tolist() == [6] and np.nanmin(rows["snr_db"]) > 22
