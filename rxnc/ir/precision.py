"""Float formats, the three roles of a step, and the one spelling of a precision."""

from __future__ import annotations

from dataclasses import dataclass, replace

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
    def smallest_normal(self) -> float:
        return 2.0 ** (2 - 2 ** (self.exponent_bits - 1))

    @property
    def largest(self) -> float:
        return (2 - 2.0**-self.stored_bits) * 2.0 ** (2 ** (self.exponent_bits - 1) - 1)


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

    def _override(self, key: str, value: str) -> Precision:
        if key in ROLES:
            roles = (Arithmetic.parse(value) if role == key else getattr(self, role) for role in ROLES)
            propensity, total, clock = roles
            return Precision(propensity, total, clock, self.published)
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
