"""A plain, slow Direct Method on NumPy and ml_dtypes, written from docs/precision.md.

It takes the kernels' log and exp, which are tested by themselves, and nothing else of theirs. Under the default casts
it lets fp16's exponent range freely, which is what scales that follow each value amount to.
"""

import math
from fractions import Fraction
from functools import reduce
from itertools import accumulate, count

import ml_dtypes
import numba
import numpy as np

from rxnc.ir import Arithmetic, Name, Number
from rxnc.ir.operations import apply
from rxnc.numerics.elementary import exp
from rxnc.numerics.random import minus_log

TYPES = {"fp64": np.float64, "fp32": np.float32, "fp16": np.float16, "bf16": ml_dtypes.bfloat16}
EXACT = {"neg", "abs", "min", "max", "floor", "ceil"}
M32, M64 = 2**32 - 1, 2**64 - 1
kernel_exp = numba.njit(lambda x: exp(x))
kernel_log = numba.njit(lambda u: minus_log(u))


def mix(x):
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 & M64
    x = (x ^ x >> 27) * 0x94D049BB133111EB & M64
    return x ^ x >> 31


def stream(seed, trajectory, row):
    key = mix(seed + (row + 1) * 0x9E3779B97F4A7C15 & M64)
    low = mix(key ^ mix(trajectory + 1))
    high = mix(key + low + 1 & M64)
    s = [low & M32, low >> 32, high & M32, high >> 32]
    while True:
        yield s[0] + s[3] & M32
        shifted = s[1] << 9 & M32
        s[2] ^= s[0]
        s[3] ^= s[1]
        s[1] ^= s[2]
        s[0] ^= s[3]
        s[2] ^= shifted
        s[3] = (s[3] << 11 | s[3] >> 21) & M32


def noises(word, first=0):
    for index in count(first):
        key = (index + 1) * 0x9E3779B1 & M32
        key = (key ^ key >> 15) * 0x85EBCA77 & M32
        yield word * (key ^ key >> 13 | 1) & M32


def rounded(x, arithmetic, word=0, ranged=False):
    """x, a NumPy fp32 or fp64, in the format; held in fp32 or fp64 as it came."""
    form, held = arithmetic.format, type(x)
    if not arithmetic.emulated:
        return TYPES[form.name](x)
    fraction, exponent = math.frexp(x)
    if held is np.float32 and not arithmetic.stochastic:
        return (
            held(TYPES[form.name](x)) if ranged else held(math.ldexp(float(TYPES[form.name](held(fraction))), exponent))
        )
    quantum = Fraction(max(2.0 ** (exponent - 1), form.smallest_normal * ranged)) / 2**form.stored_bits
    units, drop = abs(Fraction(float(x))) / quantum, 23 - form.stored_bits
    chance = Fraction(word >> 32 - drop, 2**drop) if held is np.float32 else Fraction(2 * word + 1, 2**33)
    return held(math.copysign((math.floor(units + chance) if arithmetic.stochastic else round(units)) * quantum, x))


class Reference:
    def __init__(self, network, precision, seed, trajectory):
        self.network, self.precision = network, precision
        self.parameters = {p.name: p.value.value for p in network.parameters}
        self.firing, self.detail, self.rounding = (stream(seed, trajectory, row) for row in (0, 4, 8))

    def tree(self, expr):
        """Nested tuples of two operands at most. A count is ("count", species, how many to take from it)."""
        if isinstance(expr, Number | Name):
            value = expr.value if isinstance(expr, Number) else self.parameters.get(expr.name)
            return ("count", expr.name, 0) if value is None else ("constant", value)
        args = [self.tree(arg) for arg in expr.args]
        if expr.op == "pow" and expr.args[1] == Number(2):
            return self.apply("square", args[0])
        return reduce(lambda a, b: self.apply(expr.op, a, b), args) if len(args) > 1 else self.apply(expr.op, *args)

    def apply(self, op, *args):
        if not self.precision.published and all(arg[0] == "constant" for arg in args):
            return "constant", float(self.function(op, [np.float64(arg[1]) for arg in args]))
        return op, *args

    @staticmethod
    def function(op, args):
        if op == "exp":
            return type(args[0])(kernel_exp(float(args[0])))
        return apply(op, *args)

    def propensity(self, reaction, counts, word):
        own, tree, noise, done = (
            reaction.arithmetic or self.precision.propensity,
            self.tree(reaction.rate),
            noises(word),
            {},
        )
        ranged = self.precision.published
        if reaction.mass_action:
            orderings = math.prod(math.factorial(n) for _, n in reaction.reactants)
            tree = self.apply("div", tree, ("constant", orderings)) if orderings > 1 else tree
            for name, n in reaction.reactants:
                for taken in range(n):
                    tree = ("mul", tree, ("count", name, taken))

        wide = "'exp'" in repr(tree) and not ranged  # held in fp64; no other law here is of a high degree

        def cast(leaf):
            x = np.float64(leaf[1] if leaf[0] == "constant" else counts[leaf[1]] - leaf[2])
            if wide:
                return np.float64(rounded(x, own, next(noise)))
            if not own.emulated:
                return rounded(x, own)
            how = Arithmetic(own.format) if ranged else own
            return np.float32(rounded(np.float32(x) if how.stochastic else x, how, next(noise), ranged))

        def value(node):
            if node[0] in ("constant", "count"):
                return cast(node)
            if node not in done:
                for inner in node[1:]:  # inner operations round first
                    if inner[0] not in ("constant", "count"):
                        value(inner)
                x = self.function(node[0], [value(arg) for arg in node[1:]])
                if node[0] not in EXACT:
                    x = type(x)(rounded(x, own, next(noise), ranged))
                done[node] = x
            return done[node]

        x, role = value(tree), self.precision.sum
        x = x * all(counts[name] >= n for name, n in reaction.reactants)
        if role.emulated and role.format != own.format:
            x = rounded(x, role, next(noise))
        return np.float64(x) if role.format.bits == 64 else np.float32(x)

    def variate(self):
        if self.precision.sum.format.bits == 64:
            return np.float64(((next(self.firing) << 32 | next(self.detail)) >> 11 | 1) / 2**53)
        return min(np.float32(next(self.firing) >> 1 | 1) * np.float32(2**-31), np.float32(1 - 2**-24))

    def step(self, counts, time):
        """The time of the next firing, and its reaction."""
        role, clock, published = self.precision.sum, self.precision.clock, self.precision.published
        arithmetics = [role, *(r.arithmetic or self.precision.propensity for r in self.network.reactions)]
        selects_exactly = role.format.name == "fp32" and not published
        u1 = self.variate()
        u2 = Fraction(next(self.firing), 2**32) if selects_exactly else self.variate()
        if role.format.bits == 64:
            u2 -= 2**-53  # it may be 0, unlike the one whose logarithm is taken
        word = next(self.rounding) if any(a.stochastic for a in arithmetics) else 0
        noise = noises(word, 2**16)

        def in_sums(x, how=role):
            return rounded(x, how, next(noise), published)

        sums, propensities = [], []
        for reaction in self.network.reactions:
            a = self.propensity(reaction, counts, word)
            propensities.append(Fraction(float(a)))
            sums.append(in_sums(sums[-1] + a) if sums else a)
        coarse = published and role.emulated
        if coarse:
            u1 = np.clip(
                in_sums(u1, Arithmetic(role.format)),
                np.float32(2**-24),
                np.float32(1 - 2.0 ** -(role.format.stored_bits + 1)),
            )
        arrival = np.float64(time) + np.float64(in_sums(in_sums(type(u1)(kernel_log(u1))) / sums[-1]))
        later = float(rounded(arrival, clock, next(self.rounding) if clock.stochastic else 0, published))
        if selects_exactly:
            return later, next(j for j, c in enumerate(accumulate(propensities)) if c > u2 * sum(propensities))
        if coarse:
            target = in_sums(in_sums(u2, Arithmetic(role.format)) * sums[-1])
            return later, next(j for j, c in enumerate(sums) if c >= target)
        target = float(u2) * float(sums[-1]) if role.emulated else u2 * sums[-1]
        return later, next(j for j, c in enumerate(sums) if float(c) > float(target))
