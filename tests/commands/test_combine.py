import json
import resource
import signal
import subprocess
import sys

import numpy as np
import pytest
import sigmf
from scipy import io
from scipy.signal import welch

from support.files import save_sigmf
from support.flowgraphs import oabf
from support.processes import COMMAND, command_json, execute, refusal, wait_until
from support.reference import gaussian
from support.signals import faded_frames, late, qpsk


@pytest.fixture
def frames(here):
    x, _, h = faded_frames(np.random.default_rng(1), oabf.pilot(128), 4, 60, snr_db=70)
    captures = [{"core:sample_start": 0, "core:frequency": 1e9}]
    save_sigmf("in", x.T.tobytes(), channels=4, sample_rate=2e6, captures=captures)
    return x, oabf.solve(h).mask.repeat(528, axis=0).T


def sparse_recording(samples):
    """Two raw files: a short signal, and then silence that takes no disk."""
    for name in "ab":
        with open(name, "wb") as file:
            file.write(oabf.qpsk(5000).tobytes())
            file.truncate(8 * samples)
    return "a", "b"


@pytest.mark.parametrize("pilot", ["128", "pilot.npy"])
def test_writes_the_sum_with_an_annotation_for_each_mask(frames, pilot):
    x, masks = frames
    np.save("pilot.npy", oabf.pilot(128))
    result = command_json("combine", "in", "--pilot", pilot, "-o", "out")
    out = sigmf.sigmffile.fromfile("out")
    out.validate()
    y = (x * masks).sum(axis=0)
    assert out.read_samples() == pytest.approx(y, abs=1e-5)
    notes = out.get_annotations()
    annotated = np.repeat(
        [n["oabf:mask"] for n in notes], [n["core:sample_count"] for n in notes], axis=0
    )
    assert np.array_equal(annotated.T, masks) and result["estimates"] == 60
    assert (
        out.get_global_field("core:sample_rate") == 2e6
        and out.get_captures()[0]["core:frequency"] == 1e9
    )
    gain = np.mean(np.abs(y) ** 2 / masks.sum(axis=0)) / np.mean(np.abs(x) ** 2, axis=1).max()
    assert result["gain_db"] == pytest.approx(10 * np.log10(gain), abs=1e-3)


@pytest.mark.parametrize("window", [1024, 4096, 16384])
def test_the_measured_recording(measured, here, window):
    said = execute(
        [*COMMAND, "combine", measured / "nflopnet/signal72.mat", "-o", "out", "--window", window]
    ).stdout
    x = io.loadmat(measured / "nflopnet/signal72.mat")["X"].T
    frequencies, spectra = welch(np.vstack([x, x[[0, 1, 2, 7]].sum(axis=0)]), return_onesided=False)
    floors = spectra[:, np.abs(np.abs(frequencies) - 0.28) < 0.08].mean(axis=1)
    snrs = spectra[:, np.abs(frequencies) < 0.1].mean(axis=1) / floors - 1
    gain = float(said.split(" dB): ")[1].split()[0])
    assert gain == pytest.approx(10 * np.log10(snrs[-1] / snrs[:-1].max()), abs=0.3)
    assert "1 1 1 0 0 0 0 1 0" in said and "100.0%" in said and "3.71 dB" in said
    sigmf.sigmffile.fromfile("out").validate()
    assert len(json.loads((here / "out.sigmf-meta").read_text())["annotations"]) == 1


def test_mistakes_get_one_line_and_leave_nothing(frames, here):
    before = {path: path.read_bytes() for path in here.iterdir()}
    assert "is an input" in refusal("combine", "in", "-o", "in")
    assert "no folder" in refusal("combine", "in", "-o", "nowhere/out")
    assert "pilot is not in it" in refusal("combine", "in", "--pilot", "99", "-o", "out")
    assert "window must be" in refusal("combine", "in", "--window", "1", "-o", "out")
    assert {path: path.read_bytes() for path in here.iterdir()} == before


def test_a_full_disk_keeps_the_old_output(frames, here):
    execute([*COMMAND, "combine", "in", "-o", "out"])
    before = {path: path.read_bytes() for path in here.iterdir()}

    def little_room():  # enough for the scheduler's buffers, which may be files too
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000_000,) * 2)

    said = refusal("combine", *sparse_recording(5_000_000), "-o", "out", preexec_fn=little_room)
    assert "out.sigmf-data: File too large" in said
    assert {path: path.read_bytes() for path in here.iterdir() if path.name not in "ab"} == before


@pytest.mark.parametrize(
    ("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 130), (signal.SIGKILL, -9)]
)
def test_an_interruption_leaves_nothing_under_the_final_name(here, number, status):
    command = [*COMMAND, "combine", *sparse_recording(10**9), "-o", "out"]
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
    wait_until(lambda: any(path.stat().st_size for path in here.glob("*.partial")))
    process.send_signal(number)
    assert "Traceback" not in process.communicate(timeout=30)[1] and process.returncode == status
    assert not list(here.glob("out.sigmf-????")) and (status < 0 or not list(here.glob("out*")))


def test_memory_does_not_grow_with_the_recording(here):
    code = "import sys; from gnuradio.oabf.cli.main import main; main(sys.argv[1:]); "
    code += "print(open('/proc/self/status').read())"

    def peak_mb(samples):
        said = execute(
            [sys.executable, "-c", code, "combine", *sparse_recording(samples), "-o", "out"]
        ).stdout
        return int(said.partition("VmHWM:")[2].split()[0]) / 1024

    assert peak_mb(20_000_000) - peak_mb(6_000_000) < 20


@pytest.mark.parametrize("length", [4000, 5000])
def test_every_capture_gets_its_own_mask(here, length):
    rng = np.random.default_rng(length)
    h = np.exp(2j * np.pi * rng.random((10, 8)))
    x = (h[:, None] * gaussian(rng, 10, length, 1)).astype(np.complex64)
    captures = [{"core:sample_start": k * length} for k in range(10)]
    save_sigmf("in", x.tobytes(), channels=8, captures=captures)
    assert command_json("combine", "in", "-o", "out")["estimates"] == 10
    best = np.abs(np.sum(x * oabf.solve(h).mask[:, None], axis=2)).ravel()
    assert np.abs(np.fromfile("out.sigmf-data", np.complex64)) == pytest.approx(best, abs=1e-4)


def test_noise_alone_is_summed_with_a_warning(here):
    np.save("in.npy", gaussian(np.random.default_rng(1), 4, 20_000))
    done = execute([*COMMAND, "combine", "in.npy", "-o", "out"])
    assert "no signal in common" in done.stderr and "1 1 1 1" in done.stdout
    assert "The gain in SNR cannot be told" in done.stdout


def test_an_interferer_is_switched_out(here):
    rng = np.random.default_rng(3)
    sent, h, g = np.tile(np.append(oabf.pilot(128), oabf.qpsk(896)), 20), *gaussian(rng, 2, 12, 1)
    np.save(
        "x.npy", 3 * h * sent + 30 * g * gaussian(rng, len(sent)) + gaussian(rng, 12, len(sent))
    )
    result = command_json(
        "combine", "x.npy", "-o", "out", "--pilot", "128", "--reject-interference"
    )
    out = np.fromfile("out.sigmf-data", np.complex64)
    signal_power = abs(np.vdot(sent, out) / len(sent)) ** 2
    assert result["estimates"] == 20 and signal_power > 4 * (out.var() - signal_power)
    assert "needs a pilot" in refusal("combine", "x.npy", "-o", "blind", "--reject-interference")


@pytest.mark.parametrize("pilot", [(), ("--pilot", "512")])
@pytest.mark.parametrize("snr_db", [10, -10])
def test_the_gain_in_snr_and_the_best_antenna_are_the_true_ones(here, snr_db, pilot):
    rng, noise = np.random.default_rng(4), np.array([1, 1, 1, 1, 1, 1, 1, 1.5])
    h = np.array([1, 1, 1, 1, 1, 1.15, 1, 1.2]) * np.exp(0.2j * np.arange(8)) * 10 ** (snr_db / 20)
    sent = np.tile(np.append(oabf.pilot(512), qpsk(rng, 1536)), 50)
    np.save("x.npy", np.outer(h, sent) + gaussian(rng, 8, len(sent)) * np.sqrt(noise)[:, None])
    result = command_json("combine", "x.npy", "-o", "out", "--picture", "out.png", *pilot)
    snrs = [
        each["samples"] * abs(h @ each["mask"]) ** 2 / (noise @ each["mask"])
        for each in result["masks"]
    ]
    truth = 10 * np.log10(sum(snrs) / len(sent) / abs(h[5]) ** 2)
    assert result["snr_gain_db"] == pytest.approx(truth, abs=0.5) and truth > 6
    assert result["best_antenna_by_snr"] == 5 and result["best_antenna"] == 7
    assert (here / "out.png").stat().st_size > 5000


def test_channels_out_of_step_are_named_and_the_cure_is_right(here):
    rng = np.random.default_rng(5)
    sent = np.repeat(qpsk(rng, 300_000), 2)
    x = np.array([late(sent, delay) for delay in (12_345.5, 0, 3)]) + 0.1 * gaussian(
        rng, 3, len(sent)
    )
    np.save("x.npy", x.astype(np.complex64))
    done = execute([*COMMAND, "combine", "x.npy", "-o", "out"])
    assert (
        "out of step" in done.stderr
        and "--align" in done.stderr
        and "cannot be told" in done.stdout
    )
    result = command_json("combine", "x.npy", "-o", "out", "--align")
    assert result["delays"] == pytest.approx([12_345.5, 0, 3], abs=0.05)
    assert result["gain_db"] == pytest.approx(10 * np.log10(3), abs=0.1)
    x[2, 300_000:-50] = x[2, 300_050:]
    np.save("x.npy", x.astype(np.complex64))
    stretches = command_json("combine", "x.npy", "-o", "out", "--align")["stretches"]
    assert stretches[1]["delays"] == pytest.approx([12_392.5, 47, 0], abs=0.05)


def test_drops_in_the_middle_are_found_and_followed(here):
    rng = np.random.default_rng(6)
    sent = np.repeat(qpsk(rng, 400_000), 2)
    x = np.array([np.delete(sent, np.s_[at : at + 4096]) for at in (200_000, 550_000)])
    np.save("x.npy", (x + 0.3 * gaussian(rng, *x.shape)).astype(np.complex64))
    assert "out of step from about sample 2000" in command_json("combine", "x.npy", "-o", "y")[
        "doubt"
    ].replace("1999", "2000")
    result = command_json("combine", "x.npy", "-o", "y", "--align")
    assert [each["start"] for each in result["stretches"]] == pytest.approx(
        [0, 200_000, 545_904], abs=10
    )
    both = np.delete(sent, np.r_[200_000:204_096, 550_000:554_096])
    assert abs(np.corrcoef(np.fromfile("y.sigmf-data", np.complex64), both)[0, 1]) > 0.975
    assert result["snr_gain_db"] == pytest.approx(3, abs=0.1)


def test_captures_that_follow_on_cost_no_pilot(frames, here):
    captures = [{"core:sample_start": k} for k in range(0, frames[0].shape[1], 100)]
    save_sigmf("cut", frames[0].T.tobytes(), channels=len(frames[0]), captures=captures)
    assert command_json("combine", "cut", "--pilot", "128", "-o", "out")["estimates"] == 60
