import re
import signal
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from gnuradio import oabf
from gnuradio.oabf import installation
from gnuradio.oabf.channels.propagation import ChannelBlocks

from support.processes import command_json, environment
from support.reference import db, exhaustive, gaussian


@pytest.mark.parametrize(
    "name", ["link", "receive_combining", "transmit_beamforming", "transmit_loop", "switched_array"]
)
def test_links_run_and_follow_their_controls(drive, name):
    calls = [("set_method", "selection"), ("set_snr_db", 30)]
    result = drive(f"simulation_{name}", frames=30, calls=calls, seconds=0.3)
    first, *_, last = result["reports"]
    assert first["snr_db"] > 2 and result["view_has_drawn"]
    assert last["snr_db"] > first["snr_db"] + 5
    assert last["antennas_on"] == 1
    readout = result["texts"][result["texts"].index("SNR: ") + 1]
    assert re.match(r"\d+\.\d dB +EVM: \d+\.\d% ", readout)


def test_the_other_windows_open(drive):
    assert drive("simulation_blind_combining", seconds=1.5)["view_has_drawn"]
    assert drive("simulation_out_of_step", seconds=1.5)["view_has_drawn"]
    assert drive("simulation_transmitter", seconds=0.3)["errors"] == {}


def test_a_rule_from_a_python_module_runs_beside_the_yardsticks(drive):
    probed = dict.fromkeys(["meter", "exact_meter", "digital_meter"], 1)
    result = drive("simulation_own_rule", frames=40, probed=probed)
    own, exact, digital = (np.mean(result["levels"][name][:40]) for name in probed)
    assert result["reports"][0]["antennas_on"] == 2 and own + 0.5 < exact < digital - 2


def test_the_fm_example_gives_its_tone(drive):
    audio = drive("simulation_narrowband_fm", frames=32_000, probed={"pace": 1})["levels"]["pace"]
    tone = np.array(audio[20_000:30_000])
    assert np.std(tone) == pytest.approx(0.5 / np.sqrt(2), rel=0.05) and np.abs(tone).max() < 0.6


@pytest.mark.thorough
def test_stock_ofdm_works_and_gains_from_the_array(drive):
    probed = {"joint_gain": 20_000, "narrow_gain": 20_000}
    result = drive("simulation_ofdm", frames=30, probed=probed, values=["counter.counts"])
    joint, narrow = (np.mean(result["levels"][name][10:30]) for name in probed)
    h = gaussian(np.random.default_rng(1), 3000, 3, 16) * np.sqrt([[4 / 7], [2 / 7], [1 / 7]])
    assert joint == pytest.approx(db(3 * oabf.solve_joint(h, "oabf-s").gain.mean()), abs=0.5)
    counts = result["values"]["counter.counts"]
    assert joint > narrow and counts["joint"] > 0.85 * counts["sent"] > 2 * counts["single"] > 0
    assert result["log_lines"] < 5


@pytest.mark.parametrize("folder", ["simulation", "usrp"])
def test_typed_text_arrives(drive, folder):
    parameters = {"frequency": 5.8e9} if folder == "usrp" else {}
    result = drive(f"{folder}_send_text", parameters=parameters, typed="Grüße", seconds=1)
    assert result["texts"].count("Grüße") == 2
    assert (
        "2 good, 0 bad, 0 missing, of 2 sent" in result["texts"]
    )  # the edit box sends its first text too


@pytest.mark.parametrize("folder", ["simulation", "usrp"])
def test_a_file_arrives(drive, compiled, folder):
    data = np.random.default_rng(2).bytes(20_001)
    (compiled / "in.bin").write_bytes(data)
    parameters = {"source_file": "in.bin", "copy": f"{folder}.bin"}
    parameters |= {"frequency": 5.8e9} if folder == "usrp" else {}
    result = drive(f"{folder}_send_file", parameters=parameters, packets=79, seconds=0.6)
    assert (compiled / f"{folder}.bin").read_bytes() == data
    assert "79 good, 0 bad, 0 missing, of 79 sent" in result["texts"]


def test_a_simulated_recording_is_combined(drive, compiled):
    drive("simulation_record", parameters={"recording": "simulated", "seconds": 0.2})
    result = command_json("combine", compiled / "simulated", "-o", compiled / "blind")
    assert result["antennas"] == 4 and result["gain_db"] > 0


@pytest.mark.parametrize(("script", "method"), [("feedback", "oabf-t"), ("switched", "oabf-s")])
def test_feedback_between_two_processes(tmp_path_factory, script, method):
    pytest.importorskip("gnuradio.zeromq")
    folder = tmp_path_factory.mktemp("zmq")
    command = [sys.executable, installation.examples_dir() / f"{script}_over_zeromq.py"]
    options = ["--air", "ipc://air", "--feedback", "ipc://feedback"]
    h = ChannelBlocks(oabf.fading(), 8, seed=1).take(1)[0, 0]
    best, all_on = db([exhaustive(h, method), np.abs(h.sum()) ** 2])
    best, all_on = (10 + best, 10 + all_on - db(8)) if script == "feedback" else (best, all_on)

    def start(role):
        return subprocess.Popen(
            [*command, role, *options],
            stdout=subprocess.PIPE,
            text=True,
            cwd=folder,
            # A background job ignores Ctrl-C, and so would its children.
            preexec_fn=partial(signal.signal, signal.SIGINT, signal.SIG_DFL),
            env=environment(),
        )

    processes = [start("transmitter"), start("receiver")]
    try:
        for _ in range(2):  # the second receiver finds the link alive after feedback was lost
            readings = (
                float(line.split()[1]) for line in processes[-1].stdout if line.startswith("SNR")
            )
            last = [next(readings) for _ in range(4)][-1]
            assert best - all_on > 2 and last == pytest.approx(best, abs=0.3)
            processes[-1].send_signal(signal.SIGINT)
            assert processes[-1].wait(20) == 0
            processes.append(start("receiver"))
    finally:
        for process in processes:
            process.kill()
            process.communicate()


def test_two_users_are_both_heard(drive):
    result = drive("simulation_two_users", seconds=2.5)
    counts = [text.split(" good, ") for text in result["texts"] if " good, " in text]
    assert len(counts) == 2 and all(
        int(n) > 10 and rest.startswith("0 bad, 0 missing, of ") for n, rest in counts
    )


@pytest.mark.parametrize("folder", ["simulation", "soapy"])
def test_power_tuning_ends_with_a_gain(drive, folder):
    result = drive(f"{folder}_power_tuning", until_tuned=True, seconds=0.5)
    assert result["tuning"]["is_trusted"] and result["tuning"]["gain_db"] > 3
    assert result["view_has_drawn"]


@pytest.mark.parametrize("folder", ["simulation", "usrp"])
@pytest.mark.parametrize("name", ["transmit", "interferer"])
def test_one_chain_carries_packets(drive, folder, name):
    parameters = {"frequency": 2.4e9} if folder == "usrp" else {}
    result = drive(f"{folder}_switched_{name}", parameters=parameters, packets=30, seconds=0.3)
    assert result["view_has_drawn"]


def test_the_soapy_example_starts_on_a_limesdr(drive):
    result = drive(
        "soapy_power_tuning", parameters={"driver": "oabf_virtual,model=lime"}, until_tuned=True
    )
    assert result["tuning"]["is_trusted"]


def test_several_states_beat_on_and_off(drive):
    result = drive("simulation_several_states", frames=50, seconds=0.5)
    assert result["reports"][0]["snr_db"] > 7 and result["view_has_drawn"]
