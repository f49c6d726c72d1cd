"""Running commands and scripts as a user would."""

import json
import os
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

import pytest
from gnuradio.oabf import installation

CHECKOUT = Path(__file__).resolve().parents[2]
COMMAND = [sys.executable, "-m", "gnuradio.oabf"]


def unavailable(reason):
    """Under `./gr-oabf test` with apt, everything is installed, so nothing may be skipped."""
    if os.environ.get("OABF_REQUIRE_GNURADIO") and Path(sys.base_prefix) == Path("/usr"):
        pytest.fail(reason)
    pytest.skip(reason)


def environment(**extra):
    paths = installation.search_paths()
    paths["PYTHONPATH"] += os.pathsep + str(CHECKOUT / "tests")
    return os.environ | paths | extra


@cache
def without_network():
    """A prefix that cuts a command off from the network, where the system allows it."""
    for prefix in (["unshare", "-n"], ["unshare", "-rn"]):
        try:
            if subprocess.run([*prefix, "true"], capture_output=True).returncode == 0:
                return prefix
        except FileNotFoundError:
            break
    return []


def on_virtual_usrp(*command):
    if not installation.virtual_usrp():
        unavailable("the virtual USRP was not built")
    return [*without_network(), *command]


def on_virtual_soapy(*command):
    if not installation.virtual_soapy():
        unavailable("the virtual Soapy radio was not built")
    return [*without_network(), *command]


def execute(command, status=0, **options):
    options = {"env": environment(), "timeout": 150} | options
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == status, done.stdout[-3000:] + done.stderr[-3000:]
    return done


def last_json(done):
    return json.loads([line for line in done.stdout.splitlines() if line.startswith("{")][-1])


def command_json(*arguments):
    return json.loads(execute([*COMMAND, *arguments, "--json"]).stdout)


def refusal(*arguments, **options):
    """The one line with which a mistake is answered."""
    (line,) = execute([*COMMAND, *arguments], status=2, **options).stderr.splitlines()
    return line


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError("the condition never held")
        time.sleep(0.005)


def started(experiment, **options):
    """One of those in `drive_usrp`."""
    command = sys.executable, "-m", "support.drive_usrp", experiment, json.dumps(options)
    return execute(on_virtual_usrp(*command))


def result(experiment, **options):
    return json.loads(started(experiment, **options).stdout.splitlines()[-1])
