"""What a release promised. The pins in tests/released are never written again."""

import json
from dataclasses import dataclass
from pathlib import Path

import pytest

from optimization import Dispatch
from tests.released import interface

PINS = {
    path.stem: json.loads(path.read_text())
    for path in sorted(Path(interface.__file__).parent.glob("*.json"))
}

# The released horizon of 60 minutes ended as a slot began, so the slot was planned on a step that
# lay before it. 120 reaches its end. Every step that was forecast still is, a stored model keeps
# its own horizon, and readings too short for 120 still get 60. The published recipe keeps 60.
HORIZON_WAS, HORIZON_IS = 60, 120


def allow_the_longer_horizon(pin):
    for parameter in pin["names"]["forecasting:ModelSettings"]["parameters"]:
        if (parameter["name"], parameter["default"]) == ("horizon_minutes", str(HORIZON_WAS)):
            parameter["default"] = str(HORIZON_IS)
    for line, options in pin["commands"].items():
        if options.get("model.horizon_minutes") == HORIZON_WAS and "dcrnn_published" not in line:
            options["model.horizon_minutes"] = HORIZON_IS


# These defaults planned for a jam of seven hours, on blocks without layover, with buses that turn
# anywhere. The saving that they gave was wrong. Every value that they had can still be set.
DISPATCH_DEFAULTS = {"hours_before": 1.0, "turn_at": "terminals", "min_gain": None}


def allow_the_corrected_dispatch(pin):
    for parameter in pin["names"]["optimization:DispatchSettings"]["parameters"]:
        if parameter["name"] in DISPATCH_DEFAULTS:
            parameter["default"] = repr(DISPATCH_DEFAULTS[parameter["name"]])
    for parameter in pin["names"]["optimization:Dispatch"]["parameters"]:
        if parameter["default"].startswith("Figures("):  # still `Figures()`, which has more fields
            parameter["default"] = repr(type(Dispatch.figures)())
    operations = pin["names"]["optimization:Operations"]["parameters"]
    operations[1]["default"] = "None"  # layover_minutes, which now defers to the settings
    for options in pin["commands"].values():
        for name, value in DISPATCH_DEFAULTS.items():
            if f"dispatch.{name}" in options:
                options[f"dispatch.{name}"] = value


allow_the_longer_horizon(PINS["5afeb8d"])
allow_the_corrected_dispatch(PINS["351e542"])


@pytest.fixture(params=PINS)
def pinned(request):
    return PINS[request.param]


def test_every_released_name_can_be_used_as_it_was(pinned):
    assert len(pinned["names"]) > 60
    broken = {
        path: causes
        for path, old in pinned["names"].items()
        if (causes := interface.breaks(old, interface.describe(interface.find(path))))
    }
    assert broken == {}


def test_every_released_command_keeps_its_options_and_their_defaults(pinned):
    for line, old in pinned["commands"].items():
        new = interface.options(*line.split(" "))
        assert {key: new.get(key, "gone") for key in old} == old, line


def test_the_files_that_a_release_stored_are_untouched(pinned):
    assert {name: interface.checksum(name) for name in pinned["stored"]} == pinned["stored"]


@pytest.mark.parametrize(
    ("later", "cause"),
    [
        (lambda a, b=1, c=2: 0, None),
        (lambda a=0, b=1: 0, None),
        (lambda a: 0, "b is gone"),
        (lambda a, c=2, b=1: 0, "b has moved"),
        (lambda a, *, b=1: 0, "b is passed in another way"),
        (lambda a, b=2: 0, "b has another default"),
        (lambda a, b=1, *, c: 0, "c is new and has no default"),
    ],
)
def test_the_pin_tells_a_break_from_an_addition(later, cause):
    old = interface.describe(lambda a, b=1: 0)
    assert interface.breaks(old, interface.describe(later)) == ([cause] if cause else [])


def test_the_pin_notices_a_lost_attribute():
    @dataclass
    class Before:
        def summary(self): ...

    @dataclass
    class After: ...

    Before.__module__ = After.__module__ = "lineshift"
    assert interface.breaks(*map(interface.describe, (Before, After))) == ["summary is gone"]
