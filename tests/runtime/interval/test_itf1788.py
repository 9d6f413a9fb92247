"""The IEEE 1788 cases give the tightest result; ours must contain it, or be undefined where the domain is left."""

import math
import operator
import re

import numpy as np
import pytest

from freebound_runtime.interval import Exact, Interval
from freebound_runtime.interval import functions as fn


def always(*_):
    return True


def nonzero(x):
    return x[0] > 0 or x[1] < 0


def power_domain(x, y):
    return x[0] > 0 or (x[0] == 0 and y[0] > 0)


OPERATIONS = {
    **{name: (getattr(operator, name), always) for name in ("pos", "neg", "add", "sub", "mul")},
    **{name: (getattr(fn, name), always) for name in ("exp", "sin", "cos", "atan", "sinh", "cosh", "tanh", "floor")},
    "div": (operator.truediv, lambda a, b: nonzero(b)),
    "recip": (lambda x: 1 / x, nonzero),
    "sqr": (lambda x: x**2, always),
    "fma": (lambda a, b, c: a * b + c, always),
    "pown": (operator.pow, lambda x, n: n >= 0 or nonzero(x)),
    "pow": (fn.power, power_domain),
    "sqrt": (fn.sqrt, lambda x: x[0] >= 0),
    "log": (fn.log, lambda x: x[0] > 0),
    "tan": (fn.tan, None),
    "asin": (fn.asin, lambda x: x[0] >= -1 and x[1] <= 1),
    "acos": (fn.acos, lambda x: x[0] >= -1 and x[1] <= 1),
    "asinh": (fn.asinh, always),
    "atanh": (fn.atanh, lambda x: x[0] > -1 and x[1] < 1),
    "exp2": (lambda x: fn.power(2, x), always),
    "exp10": (lambda x: fn.power(10, x), always),
    "ceil": (lambda x: -fn.floor(-x), always),
    "abs": (fn.absolute, always),
    "min": (fn.minimum, always),
    "max": (fn.maximum, always),
}


def parse(text):
    if not text.startswith("["):
        return int(text)
    if "entire" in text:
        return -math.inf, math.inf
    ends = [float.fromhex(end) if "x" in end.lower() else float(end) for end in text[1:-1].split(",")]
    return ends[0], ends[-1]


def read_cases(shared, name):
    text = (shared / "itf1788" / "libieeep1788_elem.itl").read_text()
    block = re.search(rf"testcase minimal_{name}_test \{{(.*?)\}}", text, re.DOTALL)[1]
    for line in re.findall(rf"^\s*{name} (.*);", block, re.MULTILINE):
        if "empty" not in line:
            *arguments, expected = map(parse, re.findall(r"\[.*?\]|-?\d+", line))
            yield arguments, expected


def array_interval(lo, hi):
    return Interval(np.array([lo]), np.array([hi]))


@pytest.mark.parametrize("make", [Interval, array_interval, Exact])
@pytest.mark.parametrize("name", OPERATIONS)
def test_results_contain_the_tightest(shared, name, make):
    function, domain = OPERATIONS[name]
    cases = list(read_cases(shared, name))
    assert cases
    for arguments, (lo, hi) in cases:
        result = function(*(x if isinstance(x, int) else make(*x) for x in arguments))
        result = result.rounded() if make is Exact else result
        if domain(*arguments) if domain else math.isfinite(hi - lo):
            assert result.lo <= lo and hi <= result.hi, (arguments, result)
        elif not (name == "pow" and arguments[1][0] == arguments[1][1] == round(arguments[1][0])):
            assert np.isnan(result.lo) and np.isnan(result.hi), (arguments, result)
