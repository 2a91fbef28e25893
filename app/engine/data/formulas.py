"""Derived series: arithmetic, `log`, `lag` and `diff` over other series. Parsed here, never executed."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from app.engine.data.periods import MONTHS_IN, Frequency, first_days, months_of
from app.engine.data.series import Levels
from app.engine.errors import InputError
from app.engine.plain import FloatArray, IntArray

MAX_TOKENS = 300
MAX_NESTING = 30
MAX_LAG = 1000

_TOKEN = re.compile(
    r"""\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)|(?P<name>[^\W\d][\w.]*)
    |(?P<quoted>`[^`]+`|"[^"]+"|'[^']+')|(?P<symbol>\*\*|[-+*/^(),]))""",
    re.VERBOSE,
)
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power, "**": np.power}

# A term maps the inputs, aligned on one grid of periods, to its own values on that grid.
_Term = Callable[[Mapping[str, FloatArray]], FloatArray]


@dataclass(frozen=True)
class Formula:
    inputs: tuple[str, ...]
    _term: _Term

    def evaluate(self, levels: Mapping[str, Levels], frequency: Frequency) -> Levels:
        """The formula wherever it is defined. All of `levels` come from one vintage."""
        grid = _grid(np.concatenate([levels[key].days for key in self.inputs]), frequency)
        aligned = {key: np.full(len(grid), np.nan) for key in self.inputs}
        for key, column in aligned.items():
            column[np.searchsorted(grid, levels[key].days)] = levels[key].values
        with np.errstate(all="ignore"):
            values = self._term(aligned)
        defined = np.isfinite(values)
        return Levels(grid[defined], values[defined])


def parse_formula(text: str) -> Formula:
    parser = _Parser(text)
    term = parser.sum()
    if parser.tokens:
        raise parser.error(f"did not expect {parser.tokens[-1][1]!r}")
    if not parser.inputs:
        raise parser.error("it names no series")
    return Formula(tuple(dict.fromkeys(parser.inputs)), term)


def _grid(days: IntArray, frequency: Frequency) -> IntArray:
    if frequency not in MONTHS_IN or not len(days):
        return np.unique(days)
    months, span = months_of(days), MONTHS_IN[frequency]
    # One period past the data, where a formula made only of lags is already known.
    return first_days(np.arange(months.min(), months.max() + span + 1, span))


def shifted(values: FloatArray, periods: int) -> FloatArray:
    """`values` lagged along the first axis, with NaN where they run out."""
    result = np.full(values.shape, np.nan)
    result[periods:] = values[: max(len(values) - periods, 0)]
    return result


def _combine(symbol: str, left: _Term, right: _Term) -> _Term:
    def term(inputs: Mapping[str, FloatArray]) -> FloatArray:
        a, b = left(inputs), right(inputs)
        # NumPy's nan ** 0 is 1, which would invent an observation.
        return np.where(np.isfinite(a) & np.isfinite(b), _OPERATORS[symbol](a, b), np.nan)

    return term


def _constant(number: float) -> _Term:
    return lambda inputs: np.full(len(next(iter(inputs.values()))), number)


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text.strip()
        self.inputs: list[str] = []
        self.nesting = 0
        self.tokens: list[tuple[str, str]] = []
        position = 0
        while position < len(self.text):
            match = _TOKEN.match(self.text, position)
            if match is None or match.lastgroup is None:
                odd = self.text[position:].lstrip()[0]
                raise self.error(f"{odd!r} is not allowed; put a key with such characters in `backticks`")
            self.tokens.append((match.lastgroup, match[match.lastgroup]))
            position = match.end()
            if len(self.tokens) > MAX_TOKENS:
                raise self.error(f"it has more than {MAX_TOKENS} parts")
        self.tokens.reverse()

    def error(self, cause: str) -> InputError:
        return InputError(f"Cannot read the formula {self.text[:80]!r}: {cause}")

    def accept(self, *symbols: str) -> str | None:
        if self.tokens and self.tokens[-1][0] == "symbol" and self.tokens[-1][1] in symbols:
            return self.tokens.pop()[1]
        return None

    def close(self) -> None:
        if not self.accept(")"):
            raise self.error("a closing bracket is missing")

    def sum(self) -> _Term:
        term = self.product()
        while symbol := self.accept("+", "-"):
            term = _combine(symbol, term, self.product())
        return term

    def product(self) -> _Term:
        term = self.signed()
        while symbol := self.accept("*", "/"):
            term = _combine(symbol, term, self.signed())
        return term

    def signed(self) -> _Term:
        self.nesting += 1
        if self.nesting > MAX_NESTING:
            raise self.error(f"it is nested more than {MAX_NESTING} deep")
        if sign := self.accept("-", "+"):
            term = _combine(sign, _constant(0.0), self.signed())
        else:
            term = self.atom()
            if symbol := self.accept("^", "**"):
                term = _combine(symbol, term, self.signed())
        self.nesting -= 1
        return term

    def atom(self) -> _Term:
        if self.accept("("):
            term = self.sum()
            self.close()
            return term
        if not self.tokens:
            raise self.error("it ends too early")
        kind, text = self.tokens.pop()
        if kind == "symbol":
            raise self.error(f"did not expect {text!r}")
        if kind == "number":
            return _constant(float(text))
        if kind == "name" and self.accept("("):
            return self.call(text.lower())
        key = text if kind == "name" else text[1:-1]
        self.inputs.append(key)
        return lambda inputs: inputs[key]

    def call(self, function: str) -> _Term:
        if function not in ("log", "lag", "diff"):
            raise self.error(f"{function!r} is not one of log, lag and diff")
        argument = self.sum()
        periods = self.periods() if function != "log" and self.accept(",") else 1
        self.close()

        def term(inputs: Mapping[str, FloatArray]) -> FloatArray:
            values = argument(inputs)
            if function == "log":
                return np.log(values)
            return shifted(values, periods) if function == "lag" else values - shifted(values, periods)

        return term

    def periods(self) -> int:
        text = self.tokens.pop()[1] if self.tokens else ""
        if not (re.fullmatch("[0-9]{1,4}", text) and 1 <= int(text) <= MAX_LAG):
            raise self.error(f"a lag is a whole number from 1 to {MAX_LAG}")
        return int(text)
