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
