import json
import shutil
import sys

import pytest
from gnuradio.oabf import installation

from support.processes import (
    environment,
    execute,
    last_json,
    on_virtual_soapy,
    on_virtual_usrp,
    unavailable,
)


@pytest.fixture(scope="session")
def compiled(tmp_path_factory):
    """The folder into which grcc has compiled every installed example."""
    pytest.importorskip("gnuradio.gr")
    folder = tmp_path_factory.mktemp("compiled")
    examples = sorted(installation.examples_dir().glob("*/*.grc"))
    execute([shutil.which("grcc"), "-o", folder, *examples], env=environment(HOME=str(folder)))
    assert all((folder / f"{path.parent.name}_{path.stem}.py").exists() for path in examples)
    assert len(examples) > 10
    return folder


@pytest.fixture(scope="session")
def drive(compiled):
    """Runs an example under Xvfb, a USRP one on the virtual device, and returns what happened."""
    if not shutil.which("xvfb-run"):
        unavailable("xvfb-run is missing")

    def run(name, status=0, **options):
        command = [
            "xvfb-run",
            "-a",
            "-s",
            "-screen 0 1920x1080x24",
            sys.executable,
            "-m",
            "support.drive_example",
        ]
        command += [compiled / f"{name}.py", json.dumps(options)]
        command = on_virtual_usrp(*command) if name.startswith("usrp") else command
        command = on_virtual_soapy(*command) if name.startswith("soapy") else command
        done = execute(command, status, cwd=compiled, env=environment(HOME=str(compiled)))
        if status:
            return done.stdout + done.stderr
        result = last_json(done)
        assert result["errors"] == {}
        return result | {"log_lines": len(done.stdout.splitlines()) - 1}

    return run
