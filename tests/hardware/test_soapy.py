"""Through stock gr-soapy and SoapySDR, on the virtual radio."""

import sys

from support.processes import COMMAND, execute, last_json, on_virtual_soapy


def test_no_reading_is_filed_under_the_wrong_mask_though_the_host_stalls():
    result = last_json(execute(on_virtual_soapy(sys.executable, "-m", "support.drive_soapy")))
    assert result["worst_reading_db"] < 0.5 and result["share_of_best"] > 0.99
    assert result["pins_at_rest"] == 0b11000011
    assert "it has CONFIG, MAIN" in result["no_bank"] and "pins 8 of bank" in result["too_many"]


def test_the_command(here):
    options = "--soapy driver=oabf_virtual --bank MAIN --elements 8 --frequency 1e9 --json"
    result = last_json(execute(on_virtual_soapy(*COMMAND, "tune", *options.split())))
    assert result["trusted"] and result["gain_db"] > 3 and result["error_db"] < 0.2


def tuned_on(model, options, status=0):
    command = (
        f"tune --soapy driver=oabf_virtual,model={model} --bank MAIN --elements 8 --json {options}"
    )
    return execute(on_virtual_soapy(*COMMAND, *command.split()), status)


def test_an_rtl_sdr_gets_a_gain_and_a_frequency_that_it_can_tune(here):
    assert last_json(tuned_on("rtlsdr", "--frequency 868e6"))["error_db"] < 0.2
    assert "tunes only from 24 to 1764 MHz" in tuned_on("rtlsdr", "--frequency 5.3e9", 2).stderr


def test_a_limesdr_has_antennas_of_its_own(here):
    assert last_json(tuned_on("lime", "--frequency 1e9 --antenna LNAW"))["trusted"]
    assert "LNAH, LNAL, LNAW" in tuned_on("lime", "--frequency 1e9 --antenna RX", 2).stderr
