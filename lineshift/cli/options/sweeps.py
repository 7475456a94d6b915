"""Hydra's --multirun: the values of each option, and every combination of them.

Hydra's own parser is not used, since it would read 007 as 7 and refuse many a path.
"""

import itertools
import math
import re
from collections.abc import Sequence
from decimal import Decimal, DecimalException

from lineshift.cli.config import Option, as_text
from lineshift.errors import InputError, require

MOST_RUNS = 1000
_CALL = re.compile(r"(range|choice|glob|interval|sort|shuffle|tag)\((.*)\)", re.DOTALL)
# A quote opens only where an item begins, so that the one in "it's" is a letter.
_TOKEN = re.compile(r"""(?<![^,\[(])\s*(?:'[^']*'|"[^"]*")|\\,|.""", re.DOTALL)


def combinations(options: Sequence[Option]) -> list[list[Option]]:
    """The options of each run. The last option's values change fastest, as in Hydra."""
    latest = {option.key: as_text(option.value) for option in options}
    values = [[Option(key, each) for each in _values(key, text)] for key, text in latest.items()]
    count = math.prod(map(len, values))
    require(count <= MOST_RUNS, f"--multirun would make {count:,} runs; the most is {MOST_RUNS:,}")
    return [list(combination) for combination in itertools.product(*values)]


def _values(key: str, text: str) -> list[str]:
    items = _split(text)
    require(len(items) == 1 or all(items), f"{key}={text}: one of the values is blank")
    return [value for item in items for value in _expanded(key, item)]


def _expanded(key: str, item: str) -> list[str]:
    """The values that one item of a sweep stands for, as `range(1,4)` does for three."""
    call = _CALL.fullmatch(item)
    if not call:
        return [item]
    function, inner = call.groups()
    if function == "choice":
        return _values(key, inner)
    require(
        function == "range",
        f"{key}={item}: {function}() is not offered; list the values, or use range()",
    )
    try:
        values = _range(_split(inner))
    except (DecimalException, TypeError, ValueError, OverflowError):
        raise InputError(
            f"{key}={item}: write range(STOP) or range(START,STOP,STEP), with a step that is not 0"
        ) from None
    require(values, f"{key}={item} holds no value; the stop is left out")
    require(len(values) <= MOST_RUNS, f"{key}={item} makes over {MOST_RUNS:,} runs")
    return values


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
        if token in ("[", "("):
            depth += 1
        elif token in ("]", ")"):
            depth = max(depth - 1, 0)
        if token == "," and not depth:
            items.append("")
        else:
            items[-1] += "," if token == "\\," and not depth else token
    return [item.strip() for item in items] if len(items) > 1 else items
