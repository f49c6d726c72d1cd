import numpy as np
import pytest

from support.processes import COMMAND, command_json, execute, last_json, on_virtual_usrp, refusal

pytest.importorskip("gnuradio.gr")


def made(here, size):
    data = np.random.default_rng(size).bytes(size)
    (here / "my file.bin").write_bytes(data)
    return data


@pytest.mark.parametrize(("size", "options"), [(0, []), (30_000, []), (30_000, ["--switched"])])
def test_a_file_arrives_and_beats_one_antenna(here, size, options):
    data, result = made(here, size), command_json("demo", "--send", "my file.bin", *options)
    assert (here / "received-my file.bin").read_bytes() == data
    array, one = result["counts"]["array"], result["counts"]["one antenna"]
    assert array["good"] == result["packets"] and (not size or one["good"] < array["good"] / 2)


def test_what_is_lost_is_sent_again(here):
    data = made(here, 20_000)
    result = command_json("demo", "--send", "my file.bin", "--snr-db", "-4", "-o", "copy")
    assert (here / "copy").read_bytes() == data and result["sent_again"] > 5


def test_a_failure_leaves_no_copy(here):
    made(here, 300)
    assert (
        "no copy was saved"
        in execute(
            [*COMMAND, "demo", "--send", "my file.bin", "--snr-db", "-30", "--antennas", "1"], 2
        ).stderr
    )
    assert "is an input" in refusal("demo", "--send", "my file.bin", "-o", "my file.bin")
    assert "No such file" in refusal("demo", "--send", "other.bin")
    assert [path.name for path in here.iterdir()] == ["my file.bin"]


@pytest.mark.parametrize(
    "options",
    [
        ["model=b210,snr_db=16"],
        pytest.param(["model=x310,doppler=1,snr_db=8", "--switched"], marks=pytest.mark.thorough),
    ],
)
def test_a_megabyte_crosses_the_virtual_usrp_at_5_8_ghz(here, options):
    data, (args, *more) = made(here, 1 << 20), options
    radio = (
        "--usrp",
        f"type=oabf_virtual,ppm=9,{args}",
        "--frequency",
        "5.8e9",
        "--sample-rate",
        "4e6",
    )
    command = *COMMAND, "demo", "--send", "my file.bin", *radio, *more, "--json"
    result = last_json(execute(on_virtual_usrp(*command)))
    print(result)
    assert (here / "received-my file.bin").read_bytes() == data
    assert result["sent_again"] <= 0.01 * result["packets"]
