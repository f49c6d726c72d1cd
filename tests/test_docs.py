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
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)", PAGES[name].read_text()):
        path = PAGES[name].parent / (target or name)
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).replace(" ", "-") for t in titles]


def test_the_tests_that_the_manual_cites_exist():
    cited = re.findall(r"`([\w/]+/test_\w+)`", PAGES["performance.md"].read_text())
    assert cited and [n for n in cited if not (CHECKOUT / f"tests/{n}.py").exists()] == []


def test_the_reference_lists_every_public_name():
    pages = "blocks", "switched", "tuning", "combining", "frames", "first-steps"
    reference = "".join(PAGES[f"{name}.md"].read_text() for name in pages)
    assert [name for name in oabf.__all__ if not re.search(rf"`(oabf\.)?{name}\b", reference)] == []


def test_every_flag_has_its_help():
    (commands,) = parser()._subparsers._group_actions
    flags = [action for each in commands.choices.values() for action in each._actions]
    assert len(flags) > 100 and [flag.dest for flag in flags if not flag.help] == []
