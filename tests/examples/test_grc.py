"""The block definitions, held against the blocks and the examples."""

import inspect
import re
import sys

import pytest
import yaml
from gnuradio.oabf import installation
from gnuradio.oabf.beamforming.methods import METHODS, POWER_LIMITS
from gnuradio.oabf.hardware.devices import DEVICES
from gnuradio.oabf.phy.estimation.patterns import SWITCH_PATTERNS

from support.flowgraphs import oabf
from support.processes import execute, last_json

DEFINITIONS = {
    path.name.removeprefix("oabf_").removesuffix(".block.yml"): yaml.safe_load(path.read_text())
    for path in sorted(installation.blocks_dir().glob("oabf_*.block.yml"))
}
EXAMPLES = sorted(installation.examples_dir().glob("*/*.grc"))
OPTIONS = {"method": METHODS, "power": POWER_LIMITS, "device": DEVICES, "patterns": SWITCH_PATTERNS}
every_block = pytest.mark.parametrize("name", DEFINITIONS)


def test_every_block_has_a_definition_a_place_in_the_tree_and_an_example():
    blocks = {
        name for name, module in oabf._LAZY.items() if not module.startswith(("channels", "phy"))
    }
    tree = (installation.blocks_dir() / "oabf.tree.yml").read_text()
    used = {name for path in EXAMPLES for name in re.findall(r"id: oabf_(\w+)", path.read_text())}
    assert blocks == set(DEFINITIONS) == set(re.findall(r"oabf_(\w+)", tree)) == used


def test_each_usrp_example_has_a_simulated_twin():
    names = {(path.parent.name, path.stem) for path in EXAMPLES}
    assert {("simulation", name) for folder, name in names if folder != "simulation"} < names


@every_block
def test_definition_matches_the_block(name):
    definition = DEFINITIONS[name]
    parameters = {p["id"]: p for p in definition["parameters"]}
    arguments = list(inspect.signature(getattr(oabf, name)).parameters)
    assert [
        key for key in parameters if key not in ("gui_hint", "streams", "blind", "rule")
    ] == arguments
    assert all(word in definition["documentation"] for word in ("Input:", "Output:", "Parameters:"))
    assert definition["asserts"]
    assert all(re.match(r'\$\{ "[A-Z][^"]+" and \(', check) for check in definition["asserts"])
    for key in OPTIONS.keys() & parameters.keys():
        assert [option.strip('"') for option in parameters[key]["options"]] == list(OPTIONS[key])
    setters = {key for key in dir(getattr(oabf, name)) if key.startswith("set_")} - {
        "set_msg_handler",
        "set_max_output_buffer",
    }
    callbacks = {call.partition("(")[0] for call in definition["templates"].get("callbacks", [])}
    assert callbacks == {setter for setter in setters if setter[4:] in parameters}


@pytest.mark.parametrize(
    "name",
    sorted(DEFINITIONS.keys() - {"beam_view", "gpio_switches", "usrp_tuner", "soapy_switches"}),
)
def test_defaults_build_and_callbacks_take_what_a_slider_sends(name, here):
    from mako.template import Template

    class Argument(str):
        def __call__(self):
            return eval(self)

    def as_slider(parameter):
        text = str(parameter["default"])
        text = repr(text) if parameter["dtype"] == "file_save" else text
        return Argument(text + ".0" if text.isdigit() else text)

    values = {p["id"]: as_slider(p) for p in DEFINITIONS[name]["parameters"]}
    templates, names = DEFINITIONS[name]["templates"], {"oabf": oabf, "samp_rate": 1e6}
    names["block"] = eval(Template(templates["make"]).render(**values), names)
    for callback in templates.get("callbacks", []):
        eval("block." + Template(callback).render(**values), names)
    assert names["block"].name() == name


def test_grc_draws_every_example_with_no_error_and_no_overlap(drive):
    result = last_json(execute(["xvfb-run", "-a", sys.executable, "-m", "support.draw_examples"]))
    assert len(result) == len(EXAMPLES) and not any(result.values()), result
