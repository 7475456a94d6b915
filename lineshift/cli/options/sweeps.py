"""Hydra's --multirun: the values of each option, and every combination of them.

Plain values and ranges are read here: Hydra's parser takes 007 for 7, refuses many a path, and ends
range(0.1,0.4,0.1) with 0.4.
"""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal

from lineshift.cli.config import Option, as_text
from lineshift.cli.options.hydra_settings import is_hydras
from lineshift.errors import InputError, require

MOST_RUNS = 1000
_CALL = re.compile(r"(range|choice|glob|interval|sort|shuffle|tag)\((.*)\)", re.DOTALL)
# A quote opens only where an item begins, so that the one in "it's" is a letter.
_TOKEN = re.compile(r"""(?<![^,\[(])\s*(?:'[^']*'|"[^"]*")|\\,|.""", re.DOTALL)


def combinations(
    options: Sequence[Option], groups: Mapping[str, Sequence[str]]
) -> list[list[Option]]:
    """The options of each run. The last option's values change fastest, as in Hydra."""
    values = []
    for key, option in {option.key: option for option in options}.items():
        texts = [] if is_hydras(option) else _values(key, as_text(option.value), groups.get(key))
        values.append([Option(key, text) for text in texts] or [option])
    count = math.prod(map(len, values))
    require(count <= MOST_RUNS, f"--multirun would make {count:,} runs; the most is {MOST_RUNS:,}")
    return [list(combination) for combination in itertools.product(*values)]


def _values(key: str, text: str, names: Sequence[str] | None) -> list[str]:
    items = _split(text)
    require(len(items) == 1 or all(items), f"{key}={text}: one of the values is blank")
    return [value for item in items for value in _expanded(key, item, names)]


def _expanded(key: str, item: str, names: Sequence[str] | None) -> list[str]:
    """The values that one item stands for, as `range(1,4)` does for three. A group has `names`."""
    from hydra.errors import HydraException

    if not (call := _CALL.fullmatch(item)):
        return [item]
    if call[1] == "choice":
        return _values(key, call[2], names)
    require(call[1] != "interval", f"{key}={item} has no end of values; use range()")
    require(
        call[1] != "glob" or names, f"{key}={item}: glob() chooses from a group, such as search"
    )
    try:
        values = _range(_split(call[2])) if call[1] == "range" else _by_hydra(item, names or ())
    except (HydraException, TypeError, ValueError, ArithmeticError):
        fix = "write range(STOP) or range(START,STOP,STEP), with a step that is not 0"
        raise InputError(
            f"{key}={item}: {fix if 'range' in item else 'Hydra cannot read it'}"
        ) from None
    require(values, f"{key}={item} holds no value")
    require(len(values) <= MOST_RUNS, f"{key}={item} makes over {MOST_RUNS:,} runs")
    return values


def _by_hydra(item: str, names: Sequence[str]) -> list[str]:
    """The values of glob(), sort(), shuffle() or tag()."""
    from hydra.core.override_parser.overrides_parser import OverridesParser
    from hydra.core.override_parser.types import Glob

    [override] = OverridesParser.create().parse_overrides([f"value={item}"])
    if isinstance(glob := override.value(), Glob):
        return glob.filter(list(names))
    return list(itertools.islice(override.sweep_string_iterator(), MOST_RUNS + 1))


def _range(words: list[str]) -> list[str]:
    """In decimals, so that three steps of 0.1 make 0.3. It stops once there are too many."""

    def steps(start: Decimal, stop: Decimal | None = None, step: Decimal = Decimal(1)) -> list[str]:
        if stop is None:
            start, stop = Decimal(0), start
        count = math.ceil(min((stop - start) / step, Decimal(MOST_RUNS + 1)))
        return [f"{start + index * step:f}" for index in range(count)]

    pairs = [word.rpartition("=") for word in words]
    positional = [Decimal(number) for name, _, number in pairs if not name]
    return steps(*positional, **{name.strip(): Decimal(n) for name, _, n in pairs if name})


def _split(text: str) -> list[str]:
    """At each comma that is not in brackets, in quotes or after a backslash."""
    items, depth = [""], 0
    for token in _TOKEN.findall(text):
        if token in ("[", "(", "{"):
            depth += 1
        elif token in ("]", ")", "}"):
            depth = max(depth - 1, 0)
        if token == "," and not depth:
            items.append("")
        else:
            items[-1] += "," if token == "\\," and not depth else token
    return [item.strip() for item in items] if len(items) > 1 else items
