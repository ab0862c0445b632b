"""Float formats, the three roles of a step, and the one spelling of a precision."""

from __future__ import annotations

from dataclasses import dataclass, replace
from types import ModuleType

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rxnc.errors import InputError, did_you_mean


@dataclass(frozen=True, slots=True)
class Format:
    """A binary floating-point format in the manner of IEEE 754, subnormals included."""

    name: str
    exponent_bits: int
    stored_bits: int

    @property
    def bits(self) -> int:
        return 1 + self.exponent_bits + self.stored_bits

    @property
    def bias(self) -> int:
        return (1 << (self.exponent_bits - 1)) - 1

    @property
    def dtype(self) -> type[np.floating]:
        if self.name in _NUMPY_TYPES:
            return _NUMPY_TYPES[self.name]
        return getattr(_ml_dtypes(), _ML_DTYPES[self.name])

    @property
    def smallest_subnormal(self) -> float:
        return float(self._limits.smallest_subnormal)

    @property
    def smallest_normal(self) -> float:
        return float(self._limits.smallest_normal)

    @property
    def largest(self) -> float:
        return float(self._limits.max)

    @property
    def _limits(self) -> np.finfo:
        return (np if self.name in _NUMPY_TYPES else _ml_dtypes()).finfo(self.dtype)

    def cast(self, x: ArrayLike) -> NDArray[np.floating]:
        """To nearest, within the format's range."""
        exact = np.asarray(x, float)
        with np.errstate(over="ignore"):
            single = exact.astype(np.float32)
            # A cast to 16 bits may pass through fp32. Rounding to odd there keeps that from rounding twice.
            inexact_and_even = (single != exact) & (single.view(np.uint32) % 2 == 0)
            odd = np.where(inexact_and_even, np.nextafter(single, np.where(exact > single, _UP, -_UP)), single)
            return (odd if self.bits < 32 else exact).astype(self.dtype)

    def nearest(self, x: ArrayLike) -> NDArray[np.float64]:
        """With the significand rounded to this format's, and the exponent left as it is."""
        fraction, exponent = np.frexp(np.asarray(x, float))
        return np.ldexp(self.cast(fraction).astype(float), exponent)


_NUMPY_TYPES: dict[str, type[np.floating]] = {"fp64": np.float64, "fp32": np.float32, "fp16": np.float16}
_ML_DTYPES = {"bf16": "bfloat16"}
_UP = np.float32(np.inf)


def _ml_dtypes() -> ModuleType:
    """Its import can take most of a second, so it waits for a format that NumPy lacks."""
    import ml_dtypes

    return ml_dtypes


FP64 = Format("fp64", 11, 52)
FP32 = Format("fp32", 8, 23)
FP16 = Format("fp16", 5, 10)
BF16 = Format("bf16", 8, 7)


@dataclass(frozen=True, slots=True)
class Arithmetic:
    """A format and the way that results are rounded to it."""

    format: Format
    stochastic: bool = False

    @property
    def emulated(self) -> bool:
        return self.format.bits < 32

    def __str__(self) -> str:
        return self.format.name + (("-sr" if self.stochastic else "-rtn") if self.emulated else "")

    @staticmethod
    def parse(text: str) -> Arithmetic:
        """Read `fp64`, `fp32` or `F-R`."""
        word = text.strip().lower()
        if word not in ARITHMETICS:
            raise InputError(f"unknown format '{text.strip()}'", hint=_choices(word, list(ARITHMETICS)))
        return ARITHMETICS[word]


DOUBLE, SINGLE = Arithmetic(FP64), Arithmetic(FP32)
_EMULATED = [Arithmetic(f, stochastic) for f in (FP16, BF16) for stochastic in (False, True)]
ARITHMETICS = {str(a): a for a in (DOUBLE, SINGLE, *_EMULATED)}
ROLES = ("propensity", "sum", "clock")


@dataclass(frozen=True, slots=True)
class Precision:
    """The arithmetic of each role, and whether casts follow the paper's code."""

    propensity: Arithmetic = DOUBLE
    sum: Arithmetic = DOUBLE
    clock: Arithmetic = DOUBLE
    published: bool = False

    def __str__(self) -> str:
        """The shortest spelling that `parse` reads back."""
        name = min(MODES, key=lambda mode: len(self._overrides(MODES[mode])))
        casts = ["casts = published"] if self.published else []
        return ", ".join([name, *self._overrides(MODES[name]), *casts])

    def _overrides(self, base: Precision) -> list[str]:
        return [f"{r} = {getattr(self, r)}" for r in ROLES if getattr(self, r) != getattr(base, r)]

    @staticmethod
    def parse(text: str | Precision) -> Precision:
        """Read a mode's name and any overrides, as in `uniform-fp16-rtn, clock = fp16-sr`."""
        if isinstance(text, Precision):
            return text
        if not isinstance(text, str):
            raise InputError(f"a precision is text, not {text!r}", hint="for example 'mixed-fp16-sr'")
        name, *overrides = (part.strip() for part in text.lower().split(","))
        if name not in MODES:
            raise InputError(f"unknown precision '{name}'", hint=_choices(name, list(MODES)))
        precision, seen = MODES[name], set()
        for override in overrides:
            key, equals, value = (part.strip() for part in override.partition("="))
            if not equals:
                raise InputError(f"'{override}' is not an override", hint="write, say, clock = fp16-sr")
            if key in seen:
                raise InputError(f"'{key}' is set twice in the precision", hint="keep one")
            seen.add(key)
            precision = precision._override(key, value)
        return precision

    def with_role(self, role: str, arithmetic: Arithmetic) -> Precision:
        propensity, total, clock = (arithmetic if name == role else getattr(self, name) for name in ROLES)
        return Precision(propensity, total, clock, self.published)

    def _override(self, key: str, value: str) -> Precision:
        if key in ROLES:
            return self.with_role(key, Arithmetic.parse(value))
        if key != "casts":
            raise InputError(f"unknown role '{key}'", hint=_choices(key, [*ROLES, "casts"]))
        if value not in ("published", "default"):
            raise InputError(f"unknown casts '{value}'", hint=_choices(value, ["published", "default"]))
        return replace(self, published=value == "published")


MODES: dict[str, Precision] = {
    "fp64": Precision(),
    "fp32": Precision(SINGLE, SINGLE, DOUBLE),
    **{f"mixed-{a}": Precision(a, SINGLE, DOUBLE) for a in _EMULATED},
    **{f"uniform-{a}": Precision(a, a, a) for a in _EMULATED},
}


def _choices(word: str, known: list[str]) -> str:
    return f"{did_you_mean(word, known)} The choices are {', '.join(known)}".strip()
