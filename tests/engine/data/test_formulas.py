import random

import numpy as np
import pytest

from app.engine.data.formulas import parse_formula
from app.engine.data.history import History, check_formulas
from app.engine.data.periods import first_days, months_of
from app.engine.data.series import Levels, Series, Vintages
from app.engine.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")


def monthly(values):
    return Levels(first_days(list(values)), np.array(list(values.values()), float))


LEVELS = {"a": monthly({0: 2, 1: 4, 3: 8}), "b": monthly({1: 0, 2: 1, 3: -2}), "S&P 500": monthly({0: 10})}


def evaluated(text):
    result = parse_formula(text).evaluate(LEVELS, "M")
    return dict(zip(months_of(result.days).tolist(), result.values.tolist(), strict=True))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a - b", {1: 4, 3: 10}),
        ("100 * a / b", {3: -400}),
        ("a - 1 - 1 + 2 * 3", {0: 6, 1: 8, 3: 12}),
        ("-a ^ 2", {0: -4, 1: -16, 3: -64}),
        ("a ** -1", {0: 0.5, 1: 0.25, 3: 0.125}),
        ("LOG(b)", {2: 0}),
        ("lag(a)", {1: 2, 2: 4, 4: 8}),
        ("diff(a)", {1: 2}),
        ("diff(a, 2)", {3: 4}),
        ("lag(a, 2)", {2: 2, 3: 4}),
        ("lag(lag(a))", {2: 2, 3: 4}),
        ("b ^ 0 + a", {1: 5, 3: 9}),
        ("`S&P 500` / a", {0: 5}),
    ],
)
def test_values(text, expected):
    assert evaluated(text) == expected


def test_daily_lags_count_observations():
    result = parse_formula("diff(a)").evaluate({"a": Levels(np.array([1, 4, 5]), np.array([1.0, 3, 7]))}, "D")
    assert (result.days.tolist(), result.values.tolist()) == ([4, 5], [2, 4])


@pytest.mark.parametrize(
    "text",
    ["", "1 + 2", "a +", "(a", "a b", "exp(a)", "lag(a, -1)", "lag(a, 0)", "lag(a, 1.5)", "log(a, 2)",
     "a; b", "a[0]", "__import__('os')", "(" * 100 + "a" + ")" * 100, "-" * 100 + "a", "a+" * 500 + "a"],
    ids=lambda text: text[:20],
)  # fmt: skip
def test_refusals(text):
    with pytest.raises(InputError, match="Cannot read the formula"):
        parse_formula(text)


def test_a_formula_sees_one_vintage():
    rebased = Vintages(first_days([0, 0, 1]), np.array([10, 20, 20]), np.array([100.0, 50, 51]))
    series = {"a": Series(series="a"), "d": Series(series="d", formula="diff(a)")}
    assert History(series, {"a": rebased}).levels("d", 10).values.tolist() == []
    assert History(series, {"a": rebased}).levels("d", 20).values.tolist() == [1]


@pytest.mark.parametrize(
    ("formula", "cause"), [("x + 1", "themselves"), ("y", "not a series"), ("q", "frequency")]
)
def test_definitions_are_checked(formula, cause):
    with pytest.raises(InputError, match=cause):
        check_formulas({"x": Series(series="x", formula=formula), "q": Series(series="q", frequency="Q")})


def test_arithmetic_agrees_with_python():
    rng = random.Random(0)

    def expression(depth):
        if not depth:
            return rng.choice(["a", "a", "3.", ".5", "2e0"])
        left, right = expression(depth - 1), expression(rng.randrange(depth))
        return rng.choice(
            [f"{left} {rng.choice('+-*')} {right}", f"({left})", f"-{left}", f"{left} / a ** 2"]
        )

    for _ in range(300):
        text = f"a + {expression(4)}"
        assert evaluated(text)[0] == pytest.approx(eval(text, {"a": 2.0}))


def test_fuzz():
    rng, parsed = random.Random(0), 0
    pieces = [
        *"ab()+-*/^,`'\". \n\0é²",
        "a",
        "b",
        "log(",
        "lag(",
        "diff(",
        "**",
        "2",
        "0",
        "1e999",
        "1000",
        "9" * 400,
    ]
    for _ in range(20_000):
        try:
            formula = parse_formula("".join(rng.choices(pieces, k=rng.randint(1, 9))))
        except InputError:
            continue
        levels = {key: LEVELS.get(key, monthly({})) for key in formula.inputs}
        assert np.isfinite(formula.evaluate(levels, rng.choice("DM")).values).all()
        parsed += 1
    assert parsed > 200
