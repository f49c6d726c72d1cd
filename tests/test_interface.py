"""What users' programs and flowgraphs rest on. A line of interface.txt may be added, never lost.

To record additions: python tests/test_interface.py > tests/interface.txt
"""

import argparse
import ast
import inspect
import os
import pkgutil
import re
import sys
from importlib import import_module
from pathlib import Path

import pytest
import yaml
from gnuradio import oabf
from gnuradio.oabf import installation
from gnuradio.oabf.cli.main import parser

from support.processes import execute

PACKAGE = Path(oabf.__file__).parent
METHODS = "mask", "report", "clear", "qwidget"
STOCK = "set_msg_handler", "set_max_output_buffer"
LAYERS = [
    {"version", "checks", "installation", "kernels"},
    {"beamforming"},
    {"phy", "hardware", "files", "tuning"},
    {"channels", "bridge"},
    {"blocks"},
    {"gui", "cli"},
    {"commands"},
]


def signature_lines(name, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    yield name
    for place, p in enumerate(parameters):
        default = "required" if p.default is p.empty else f"= {p.default!r}"
        yield f"{name} {'keyword' if p.kind is p.KEYWORD_ONLY else place} {p.name} {default}"


def python_lines():
    from gnuradio.oabf.phy.modem.metrics import LinkReport

    for name in sorted(set(oabf.__all__) - {"__version__"}):
        member = getattr(oabf, name)
        yield from signature_lines(f"python {name}", member)
        for method in dir(member) if inspect.isclass(member) else []:
            ours = method in METHODS or (method.startswith("set_") and method not in STOCK)
            if ours and callable(getattr(member, method)):
                yield from signature_lines(f"python {name}.{method}", getattr(member, method))
    yield from (
        f"python link_meter.report() {k} {field}" for k, field in enumerate(LinkReport._fields)
    )


def grc_lines():
    for path in sorted(installation.blocks_dir().glob("oabf_*.block.yml")):
        block = yaml.safe_load(path.read_text())
        for p in block["parameters"]:
            yield f"grc {block['id']} {p['id']} {p['dtype']} = {p.get('default', '')}".rstrip()
        for side in ("inputs", "outputs"):
            for k, port in enumerate(block.get(side, [])):
                yield f"grc {block['id']} {side} {port.get('id', k)} {port.get('dtype', 'message')}"


def command_lines():
    (commands,) = (a for a in parser()._actions if isinstance(a, argparse._SubParsersAction))
    for name, command in commands.choices.items():
        for action in command._actions[1:]:
            for flag in action.option_strings or [action.metavar]:
                yield f"command {name} {flag} = {action.default}"


def tag_lines():
    from gnuradio.oabf.blocks.runtime import keys

    yield from (f"key {value}" for name, value in vars(keys).items() if name.isupper())


def interface():
    return [*python_lines(), *grc_lines(), *command_lines(), *tag_lines()]


def test_nothing_released_is_lost_and_nothing_new_is_unrecorded():
    pytest.importorskip("gnuradio.gr")
    recorded, present = (
        set(Path(__file__).with_name("interface.txt").read_text().splitlines()),
        set(interface()),
    )
    assert not recorded - present, "this breaks users' programs"
    assert not present - recorded, "record the additions, as this file's docstring says"


@pytest.mark.parametrize("name", sorted(oabf._LAZY))
def test_help_shows_a_readable_signature_and_explains_every_argument(name):
    pytest.importorskip("gnuradio.gr")
    member = getattr(oabf, name)
    signature = inspect.signature(member)
    assert max(len(str(parameter)) for parameter in signature.parameters.values()) < 70
    explained = re.findall(r"^ *(\w+)(?::| {2,})", inspect.getdoc(member), re.MULTILINE)
    assert [argument for argument in signature.parameters if argument not in explained] == []


def test_a_type_checker_catches_mistakes_in_a_users_code(here):
    lines = ["oabf.combiner(4, vector=True)", "oabf.receiver(4, None, vectr=True)", "oabf.reciever"]
    (here / "user.py").write_text("\n".join(["from gnuradio import oabf", *lines]))
    said = execute([sys.executable, "-m", "mypy", "user.py"], status=1, env=os.environ).stdout
    assert re.findall(r"user.py:(\d): error", said) == ["3", "4"] and "vectr" in said


def test_every_module_imports_from_the_installed_tree():
    pytest.importorskip("gnuradio.gr")
    names = [m.name for m in pkgutil.walk_packages(oabf.__path__, "gnuradio.oabf.")]
    assert len([import_module(name) for name in names]) > 80


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from ((0, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ((node.level, node.module or alias.name) for alias in node.names)


@pytest.mark.parametrize("package", sorted(set.union(*LAYERS[1:])))
def test_imports_run_one_way(package):
    rank = {name: k for k, layer in enumerate(LAYERS) for name in layer}
    for path in set((PACKAGE / package).rglob("*.py")) - {PACKAGE / "cli/main.py"}:  # the top
        for level, module in imports_of(path):
            if level == len(path.relative_to(PACKAGE).parts):
                assert rank[module.split(".")[0]] < rank[package], f"{path} imports {module}"
            elif level == 0 and rank[package] < rank["blocks"]:
                assert not re.match(r"(gnuradio|pmt|PyQt5)\b", module), f"{path} imports {module}"


if __name__ == "__main__":
    sys.stdout.writelines(line + "\n" for line in interface())
