"""The one table of operations. The parser, the printers, the analyses and the kernels all read it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, IntEnum, auto
from functools import cached_property

import numpy as np

from rxnc.ir.distributions import DISTRIBUTIONS, Numbers
from rxnc.ir.expr import Expr, Name, Number, Op, expanded_hill, expanded_mod, expanded_tan, nearest_whole
from rxnc.ir.instants import instant
from rxnc.ir.kummer import kummer_ratio

ARGUMENTS = ("first", "second", "third")


class Shape(Enum):
    """How a value moves with its arguments, which gives its bounds over an interval."""

    RISING = auto()  # in each argument
    RISING_FROM_ZERO = auto()  # and NaN below it
    FALLING = auto()
    VALLEY = auto()  # least at zero
    WAVE = auto()
    COMPARISON = auto()
    LOGIC = auto()
    OWN = auto()  # it has a rule by name, in `analysis.intervals` and in `validation.enclosures`


class Sign(Enum):
    """When a value is surely not negative."""

    ANY = auto()  # never
    NEVER_NEGATIVE = auto()
    OF_ALL = auto()  # when no argument is
    OF_EITHER = auto()
    OF_FIRST = auto()
    OF_BRANCHES = auto()  # when no argument after the first is

    def holds(self, arguments: Sequence[bool]) -> bool:
        """Given which arguments are never negative."""
        return {
            Sign.ANY: False,
            Sign.NEVER_NEGATIVE: True,
            Sign.OF_ALL: all(arguments),
            Sign.OF_EITHER: any(arguments),
            Sign.OF_FIRST: arguments[0],
            Sign.OF_BRANCHES: all(arguments[1:]),
        }[self]


class Binding(IntEnum):
    """How tightly a piece of text holds together, in `.rxn` and in Python alike."""

    NONE = 0
    OR = auto()
    AND = auto()
    NOT = auto()
    COMPARISON = auto()
    SUM = auto()
    PRODUCT = auto()
    SIGN = auto()
    POWER = auto()
    ATOM = auto()


@dataclass(frozen=True)
class Operation:
    name: str
    arity: int | None  # None is two or more, combined from left to right, which keeps a long sum shallow
    meaning: Callable[..., Numbers] | None = None  # in fp64, over arrays
    shape: Shape = Shape.OWN
    sign: Sign = Sign.ANY
    expansion: Callable[..., Expr] | None = None  # in other operations; with one, only the name and arity count
    domain: tuple[float, float] | None = None  # beyond which it is NaN, if its shape does not say so

    # Its spelling. One with no symbol is called by its name.
    symbol: str = ""  # with any spaces
    binding: Binding = Binding.ATOM
    mathml: str = ""  # libSBML's name for it, after AST_

    # Its machine code: a function of `numerics.operations`. With none, kernels call the C library's, in fp64.
    helper: str = ""
    in_kernels: bool = True  # false if the graph rewrites it, or never sees it

    # What rounding does to it.
    exact: bool = False  # any format that holds its arguments holds its result
    gentle: bool = False  # it passes a relative error on with little change
    explosive: bool = False  # it can leave fp32's range at a modest argument
    stepped: bool = False  # it is level between jumps

    @cached_property
    def formula(self) -> Expr:
        """Its expansion over the names in ARGUMENTS. An argument that it repeats is then computed once."""
        assert self.expansion
        return self.expansion(*map(Name, ARGUMENTS[: self.arity]))


def _truth(test: np.ufunc) -> Callable[..., Numbers]:
    return lambda *args: test(*args) * 1.0


def _comparison(name: str, test: np.ufunc, symbol: str, mathml: str, helper: str = "") -> Operation:
    return Operation(
        name,
        2,
        _truth(test),
        Shape.COMPARISON,
        Sign.NEVER_NEGATIVE,
        symbol=f" {symbol} ",
        binding=Binding.COMPARISON,
        mathml=f"RELATIONAL_{mathml}",
        helper=helper,
        in_kernels=bool(helper),
        exact=True,
        stepped=True,
    )


def _logic(name: str, arity: int | None, test: np.ufunc, symbol: str, binding: Binding) -> Operation:
    return Operation(
        name,
        arity,
        _truth(test),
        Shape.LOGIC,
        Sign.NEVER_NEGATIVE,
        symbol=symbol,
        binding=binding,
        mathml=f"LOGICAL_{name.upper()}",
        in_kernels=False,
    )


def _reciprocal(name: str, partner: str) -> Iterator[Operation]:
    """Such as the secant; and its inverse."""

    def forward(x: Expr) -> Expr:
        return Op("div", (Number(1), Op(partner, (x,))))

    def inverse(x: Expr) -> Expr:
        return Op(f"a{partner}", (Op("div", (Number(1), x)),))

    yield Operation(name, 1, mathml=f"FUNCTION_{name.upper()}", expansion=forward)
    yield Operation(f"a{name}", 1, mathml=f"FUNCTION_ARC{name.upper()}", expansion=inverse)


_PARTNERS = {"sec": "cos", "csc": "sin", "cot": "tan", "sech": "cosh", "csch": "sinh", "coth": "tanh"}


def _choose(condition: Numbers, yes: Numbers, no: Numbers) -> Numbers:
    return np.where(condition != 0, yes, no)[()]


_FACTORIALS = np.array([*(float(math.factorial(n)) for n in range(171)), math.inf])


def _factorial(x: Numbers) -> Numbers:
    """Of its whole part."""
    defined = np.greater_equal(x, 0)
    return np.where(defined, _FACTORIALS[np.where(defined, np.minimum(x, 171), 0).astype(int)], np.nan)[()]


_OPERATORS = (
    Operation(
        "add",
        None,
        np.add,
        Shape.RISING,
        Sign.OF_ALL,
        symbol=" + ",
        binding=Binding.SUM,
        mathml="PLUS",
        helper="plus",
        gentle=True,
    ),
    Operation("sub", 2, np.subtract, symbol=" - ", binding=Binding.SUM, mathml="MINUS", helper="minus"),
    Operation(
        "mul",
        None,
        np.multiply,
        sign=Sign.OF_ALL,
        symbol=" * ",
        binding=Binding.PRODUCT,
        mathml="TIMES",
        helper="times",
        gentle=True,
    ),
    Operation(
        "div",
        2,
        np.divide,
        sign=Sign.OF_ALL,
        symbol=" / ",
        binding=Binding.PRODUCT,
        mathml="DIVIDE",
        helper="over",
        gentle=True,
    ),
    Operation(
        "pow",
        2,
        np.power,
        sign=Sign.OF_FIRST,
        symbol="^",
        binding=Binding.POWER,
        mathml="FUNCTION_POWER",
        helper="power",
        explosive=True,
    ),
    Operation("neg", 1, np.negative, Shape.FALLING, symbol="-", binding=Binding.SIGN, helper="negated", exact=True),
    _comparison("lt", np.less, "<", "LT", "less"),
    _comparison("le", np.less_equal, "<=", "LEQ", "at_most"),
    _comparison("gt", np.greater, ">", "GT"),
    _comparison("ge", np.greater_equal, ">=", "GEQ"),
    _comparison("eq", np.equal, "==", "EQ", "equal"),
    _comparison("ne", np.not_equal, "!=", "NEQ", "unequal"),
    _logic("and", None, np.logical_and, " and ", Binding.AND),
    _logic("or", None, np.logical_or, " or ", Binding.OR),
    _logic("not", 1, np.logical_not, "not ", Binding.NOT),
)

_FUNCTIONS = (
    Operation("if", 3, _choose, sign=Sign.OF_BRANCHES, helper="choose", exact=True),
    Operation(
        "exp",
        1,
        np.exp,
        Shape.RISING,
        Sign.NEVER_NEGATIVE,
        mathml="FUNCTION_EXP",
        helper="exp",
        explosive=True,
    ),
    Operation("log", 1, np.log, Shape.RISING_FROM_ZERO, mathml="FUNCTION_LN", helper="log"),
    Operation("log10", 1, np.log10, Shape.RISING_FROM_ZERO),
    Operation("sqrt", 1, np.sqrt, Shape.RISING_FROM_ZERO, Sign.NEVER_NEGATIVE, helper="sqrt", gentle=True),
    Operation(
        "abs",
        1,
        np.abs,
        Shape.VALLEY,
        Sign.NEVER_NEGATIVE,
        mathml="FUNCTION_ABS",
        helper="absolute",
        exact=True,
    ),
    Operation(
        "min",
        None,
        np.minimum,
        Shape.RISING,
        Sign.OF_ALL,
        mathml="FUNCTION_MIN",
        helper="minimum",
        exact=True,
        gentle=True,
    ),
    Operation(
        "max",
        None,
        np.maximum,
        Shape.RISING,
        Sign.OF_EITHER,
        mathml="FUNCTION_MAX",
        helper="maximum",
        exact=True,
        gentle=True,
    ),
    Operation(
        "floor",
        1,
        np.floor,
        Shape.RISING,
        Sign.OF_ALL,
        mathml="FUNCTION_FLOOR",
        helper="floor",
        exact=True,
        stepped=True,
    ),
    Operation(
        "ceil",
        1,
        np.ceil,
        Shape.RISING,
        Sign.OF_ALL,
        mathml="FUNCTION_CEILING",
        helper="ceil",
        exact=True,
        stepped=True,
    ),
    Operation("sin", 1, np.sin, Shape.WAVE, mathml="FUNCTION_SIN", helper="sin"),
    Operation("cos", 1, np.cos, Shape.WAVE, mathml="FUNCTION_COS", helper="cos"),
    Operation("tan", 1, mathml="FUNCTION_TAN", expansion=expanded_tan),
    Operation("asin", 1, np.arcsin, Shape.RISING, Sign.OF_ALL, domain=(-1, 1), mathml="FUNCTION_ARCSIN"),
    Operation("acos", 1, np.arccos, Shape.FALLING, Sign.NEVER_NEGATIVE, domain=(-1, 1), mathml="FUNCTION_ARCCOS"),
    Operation("atan", 1, np.arctan, Shape.RISING, Sign.OF_ALL, mathml="FUNCTION_ARCTAN"),
    Operation("sinh", 1, np.sinh, Shape.RISING, Sign.OF_ALL, mathml="FUNCTION_SINH", explosive=True),
    Operation("cosh", 1, np.cosh, Shape.VALLEY, Sign.NEVER_NEGATIVE, mathml="FUNCTION_COSH", explosive=True),
    Operation("tanh", 1, np.tanh, Shape.RISING, Sign.OF_ALL, mathml="FUNCTION_TANH"),
    Operation("asinh", 1, np.arcsinh, Shape.RISING, Sign.OF_ALL, mathml="FUNCTION_ARCSINH"),
    Operation(
        "acosh", 1, np.arccosh, Shape.RISING, Sign.NEVER_NEGATIVE, domain=(1, math.inf), mathml="FUNCTION_ARCCOSH"
    ),
    Operation("atanh", 1, np.arctanh, Shape.RISING, Sign.OF_ALL, domain=(-1, 1), mathml="FUNCTION_ARCTANH"),
    *(operation for name, partner in _PARTNERS.items() for operation in _reciprocal(name, partner)),
    Operation("round", 1, sign=Sign.OF_ALL, expansion=nearest_whole),
    Operation("mod", 2, sign=Sign.OF_BRANCHES, expansion=expanded_mod),
    Operation("log2", 1, np.log2, Shape.RISING_FROM_ZERO),
    Operation(
        "factorial",
        1,
        _factorial,
        Shape.RISING_FROM_ZERO,
        Sign.NEVER_NEGATIVE,
        mathml="FUNCTION_FACTORIAL",
        helper="factorial",
        explosive=True,
        stepped=True,
    ),
    Operation("hill", 3, sign=Sign.OF_ALL, expansion=expanded_hill),
    # Only a parameter or a start may use the first, and only the rate equations know the past that the second reads.
    Operation("mratio", 3, kummer_ratio, in_kernels=False),
    Operation("delay", 2, lambda present, lag: present, sign=Sign.OF_FIRST, mathml="FUNCTION_DELAY", in_kernels=False),
)

# No model can spell these. `instants` brings in the first, and the graph and its casts the rest.
_INTERNAL = (
    Operation("instant", 2, instant, Shape.RISING, helper="instant", exact=True),
    Operation("square", 1, np.square, Shape.VALLEY, Sign.NEVER_NEGATIVE, helper="square", gentle=True),
    Operation(
        "guard",
        2,
        lambda spare, propensity: np.where(spare > 0, propensity, 0.0)[()],
        sign=Sign.OF_BRANCHES,
        helper="guard",
        exact=True,
        gentle=True,
    ),
    Operation("poison", 1, lambda x: np.where(x < 0, -np.inf, x)[()], helper="poison", gentle=True),
    Operation("copysign", 2, np.copysign, helper="copysign"),
    Operation("single", 1, lambda x: np.float64(np.float32(x)), sign=Sign.OF_ALL, helper="single", gentle=True),
    Operation("double", 1, np.float64, sign=Sign.OF_ALL, helper="double", gentle=True),
    Operation("cast", 1, in_kernels=False, gentle=True),  # its node says to what format
)

# The first argument of each is a table. A model's own calls are the first two, and the rest bound them.
LOOKUPS = {
    operation.name: operation
    for operation in (
        Operation("steps", 2, sign=Sign.OF_FIRST, helper="table_at", in_kernels=False, stepped=True),
        Operation("ramps", 2, sign=Sign.OF_FIRST, helper="table_at", in_kernels=False),
        Operation("row", 2, shape=Shape.RISING, in_kernels=False),
        Operation("lowest", 3, sign=Sign.OF_FIRST, helper="table_lowest", in_kernels=False),
        Operation("highest", 3, sign=Sign.OF_FIRST, helper="table_highest", in_kernels=False),
        Operation("under", 2, sign=Sign.OF_FIRST, helper="table_under", in_kernels=False),
        Operation("over", 2, sign=Sign.OF_FIRST, helper="table_over", in_kernels=False),
    )
}

# By function: a lower and an upper bound on it, which `numerics.rough` finds sooner than its value.
ROUGH_BOUNDS = {function: (f"{function}_under", f"{function}_over") for function in ("exp", "sin", "cos")}
_ROUGH = tuple(
    Operation(name, 1, sign=Sign.NEVER_NEGATIVE if function == "exp" else Sign.ANY, helper=name, in_kernels=False)
    for function, names in ROUGH_BOUNDS.items()
    for name in names
)

# The meaning of a draw is only a value that it can take.
_DRAWS = tuple(
    Operation(
        name,
        len(each.arguments),
        each.stand_in,
        sign=(Sign.OF_ALL if name == "uniform" else Sign.ANY) if each.signed else Sign.NEVER_NEGATIVE,
        in_kernels=False,
    )
    for name, each in DISTRIBUTIONS.items()
)

_TOTAL = Operation("total", 1, sign=Sign.OF_ALL, in_kernels=False)  # over the voxels of a grid

OPERATIONS = {
    operation.name: operation for operation in (*_OPERATORS, *_FUNCTIONS, *_DRAWS, _TOTAL, *_INTERNAL, *_ROUGH)
}
OPERATIONS |= LOOKUPS
FUNCTION_NAMES = tuple(operation.name for operation in _FUNCTIONS)


def apply(name: str, *args: Numbers) -> Numbers:
    meaning = OPERATIONS[name].meaning
    assert meaning, f"'{name}' has no meaning of its own"
    return meaning(*args)
