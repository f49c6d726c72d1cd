"""The manual's samples run, its links lead somewhere, and its reference is whole."""

import re
import shlex
import sys

import pytest
from gnuradio import oabf
from gnuradio.oabf.cli.main import parser

from support.processes import CHECKOUT, execute

PAGES = {path.name: path for path in [CHECKOUT / "README.md", *sorted(CHECKOUT.glob("docs/*.md"))]}
every_page = pytest.mark.parametrize("name", PAGES)


def samples(name, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[name].read_text(), re.DOTALL)


@pytest.mark.parametrize("name", [name for name in PAGES if samples(name, "python")])
def test_python_samples_run_and_print_what_they_say(name, here):
    pytest.importorskip("gnuradio.gr")
    code = "\n".join(samples(name, "python"))
    printed = execute([sys.executable, "-c", code]).stdout.splitlines()
    assert printed == re.findall(r"print\(.*\)  # (.*)", code)


@every_page
def test_commands_parse(name):
    lines = "".join(samples(name, "sh")).replace("\\\n", "").splitlines()
    for words in (shlex.split(line, comments=True) for line in lines):
        if words and words[0].endswith("gr-oabf") and words[1] not in ("test", "bench"):
            assert parser().parse_args(words[1:]).run


@every_page
def test_links_lead_somewhere(name):
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", PAGES[name].read_text()):
        assert (PAGES[name].parent / target).exists(), target


def test_the_reference_lists_every_public_name_and_flag():
    reference = PAGES["blocks.md"].read_text() + PAGES["first-steps.md"].read_text()
    assert [name for name in oabf.__all__ if not re.search(rf"`(oabf\.)?{name}\b", reference)] == []
    flags = re.findall(
        r"^command \w+ (--\S+)", (CHECKOUT / "tests/interface.txt").read_text(), re.MULTILINE
    )
    commands = PAGES["commands.md"].read_text()
    assert [flag for flag in flags if flag not in commands] == []
