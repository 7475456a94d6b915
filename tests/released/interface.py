"""Describes the public interface as plain data, and lists how a later one breaks an earlier one.

To pin a release, run this in a checkout of it: python -m tests.released.interface > COMMIT.json
"""

import ast
import dataclasses
import hashlib
import importlib
import inspect
import json
import textwrap
import typing
from pathlib import Path

from lineshift.cli.config import compose, flattened
from lineshift.resources import bundled

PACKAGES = ("lineshift", "forecasting", "optimization", "coupling")
# The docs and notebooks import from these. Everything that they define is public.
MODULES = (
    "coupling.figures",
    "coupling.simulated",
    "forecasting.diagnostics",
    "optimization.changes",
)
STORED = Path(__file__).parents[1] / "stored"
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
REQUIRED = "<required>"


def find(path):
    """The object that `module:name` stands for."""
    module, name = path.split(":")
    return getattr(importlib.import_module(module), name)


def public_paths():
    paths = []
    for name in (*PACKAGES, *MODULES):
        module = importlib.import_module(name)
        own = [
            key for key, value in vars(module).items() if getattr(value, "__module__", "") == name
        ]
        paths += [f"{name}:{key}" for key in getattr(module, "__all__", own) if key[0] != "_"]
    return paths


def parameters(function):
    def default(value):
        if value is inspect.Parameter.empty:
            return REQUIRED
        return value.__name__ if inspect.isfunction(value) else repr(value)

    return [
        {"name": each.name, "kind": each.kind.name, "default": default(each.default)}
        for each in inspect.signature(function).parameters.values()
    ]


def is_ours(kind):
    return inspect.isclass(kind) and kind.__module__.partition(".")[0] in PACKAGES


def assigned_in_constructor(kind):
    constructor = vars(kind).get("__init__")
    if dataclasses.is_dataclass(kind) or not inspect.isfunction(constructor):
        return set()
    tree = ast.parse(textwrap.dedent(inspect.getsource(constructor)))
    return {
        node.attr
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
    }


def members(kind):
    """Each public attribute, with its parameters if it is a method."""
    names = set()
    for parent in filter(is_ours, kind.__mro__):
        names |= {*vars(parent), *inspect.get_annotations(parent), *assigned_in_constructor(parent)}
    found = {}
    for name in sorted(names):
        if name[0] != "_" or name in ("__len__", "__iter__", "__contains__"):
            member = getattr(kind, name, None)
            is_method = inspect.isfunction(member) or inspect.ismethod(member)
            found[name] = parameters(member) if is_method else None
    return found


def handed_out(thing):
    """Our classes among what a function returns or a dataclass holds, by where they appear."""
    hints = typing.get_type_hints(thing, localns={"Figure": object})
    if not inspect.isclass(thing):
        hints = {"return": hints.get("return")}
    return {
        name: kind
        for name, hint in hints.items()
        for kind in (hint, *typing.get_args(hint))
        if is_ours(kind)
    }


def describe(thing):
    if not callable(thing):
        return {"parameters": None, "members": {}, "hands_out": {}}
    is_class = inspect.isclass(thing)
    built = not (is_class and (issubclass(thing, Exception) or "_is_protocol" in vars(thing)))
    return {
        "parameters": parameters(thing) if built else None,
        "members": members(thing) if is_class else {},
        "hands_out": {name: members(kind) for name, kind in handed_out(thing).items()},
    }


def options(module, choice):
    """A command's options with their defaults, under one choice of a group or under none."""
    assert callable(importlib.import_module(module).main)
    return flattened(compose(module.partition(".")[2], [choice] if choice else []))


def command_lines():
    from omegaconf import OmegaConf

    conf = bundled("conf")
    for package in PACKAGES:
        for file in sorted(Path(importlib.import_module(package).__file__).parent.glob("*.py")):
            if (conf / f"{file.stem}.yaml").exists() and "def main(" in file.read_text():
                yield f"{package}.{file.stem}", ""
                defaults = OmegaConf.load(conf / f"{file.stem}.yaml").get("defaults", [])
                for group in (
                    key for entry in defaults if not isinstance(entry, str) for key in entry
                ):
                    for choice in sorted((conf / group).glob("*.yaml")):
                        yield f"{package}.{file.stem}", f"{group}={choice.stem}"


def checksum(name):
    return hashlib.sha256((STORED / name).read_bytes()).hexdigest()[:16]


def snapshot():
    stored = (path.relative_to(STORED).as_posix() for path in STORED.rglob("*") if path.is_file())
    return {
        "names": {path: describe(find(path)) for path in public_paths()},
        "commands": {" ".join(line): options(*line) for line in command_lines()},
        "stored": {name: checksum(name) for name in sorted(stored)},
    }


def call_breaks(old, new):
    """Why a call that fitted the old parameters might not fit the new ones."""
    if old is None or new is None:
        return [] if old is None else ["it can no longer be called"]
    now = {each["name"]: each for each in new}
    breaks = []
    for place, each in enumerate(old):
        name = each["name"]
        if name not in now:
            breaks.append(f"{name} is gone")
        elif each["kind"] in POSITIONAL and new[place : place + 1] != [now[name]]:
            breaks.append(f"{name} has moved")
        elif now[name]["kind"] not in (each["kind"], "POSITIONAL_OR_KEYWORD"):
            breaks.append(f"{name} is passed in another way")
        elif each["default"] not in (REQUIRED, now[name]["default"]):
            breaks.append(f"{name} has another default")
    known = {each["name"] for each in old}
    for name, each in now.items():
        if name not in known and each["default"] == REQUIRED and "VAR" not in each["kind"]:
            breaks.append(f"{name} is new and has no default")
    return breaks


def member_breaks(old, new):
    breaks = [f"{name} is gone" for name in old if name not in new]
    for name in old.keys() & new.keys():
        breaks += [f"{name}: {cause}" for cause in call_breaks(old[name], new[name])]
    return breaks


def breaks(old, new):
    """Why a program written against the old description might fail against the new one."""
    found = call_breaks(old["parameters"], new["parameters"])
    found += member_breaks(old["members"], new["members"])
    for name, attributes in old["hands_out"].items():
        causes = member_breaks(attributes, new["hands_out"].get(name, {}))
        found += [f"{name}: {cause}" for cause in causes]
    return found


if __name__ == "__main__":
    sections = (
        f'"{title}": {{\n' + ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in rows.items()) + "\n}"
        for title, rows in snapshot().items()
    )
    print("{\n" + ",\n".join(sections) + "\n}")
