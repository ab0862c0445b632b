"""A seeded generator of networks such as nobody has tuned rxnc for.

Networks come in families. The members of one have the same text, and so share their kernels; each has its own
counts, constants, thresholds and unit of time, and leaves out some of the reactions. Counts run from none to a
hundred million, and the unit of time over twelve decades.
"""

from __future__ import annotations

import itertools
import random
import warnings
from dataclasses import dataclass
from functools import cached_property, partial

import rxnc
from rxnc.ir.evaluate import propensity, with_definitions
from rxnc.ir.values import starting_state

MEMBERS = 20  # of a family
MOST_FIRINGS = 25_000  # in a trajectory, so that every method can be run
EXPLOSION = 100 * MOST_FIRINGS  # at which any run gives up
_SURVEY_FIRINGS = 1e6

# x, y and z are species; k is the reaction's constant, K a threshold on x, and n an exponent.
MASS_ACTION = (
    "0 -> {x} ; {k}",
    "{x} -> 0 ; {k}",
    "{x} -> {y} ; {k}",
    "{x} -> {x} + {y} ; {k}",
    "{x} -> {x} + 17 {y} ; {k}",
    "{x} -> 2 {x} ; {k}",
    "{x} + {y} -> {z} ; {k}",
    "{x} + {y} -> 2 {y} ; {k}",
    "{x} + {y} -> {x} ; {k}",
    "{x} -> {y} + {z} ; {k}",
    "2 {x} -> {y} ; {k}",
    "2 {x} + {y} -> 3 {x} ; {k}",
    "4 {x} -> {y} ; {k}",
)
LAWS = (
    "0 => {y} ; {k} * hill({x}, {K}, {n})",
    "0 => {x} ; {k} / (1 + ({x} / {K})^{n})",
    "0 => {y} ; {k} * {x}^{n} / ({K}^{n} + {x}^{n})",
    "{x} => {y} ; {k} * {x} / ({K} + {x})",
    "{x} => {y} ; {k} * {z} * {x} / (3 + {x})",
    "0 => {x} ; {k} * max(0, {K} - {x})",
    "{x} => 2 {x} ; {k} * {x} * max(0, 1 - {x} / {K})",
    "0 => {x} ; if({x} < {K}, {k}, 0)",
    "0 => {y} ; if({x} > 0.9 * {K} and {x} <= {K}, {k}, 0)",
    "0 => {y} ; {k} * exp(-{n} * {x} / {K})",
    "{y} => 0 ; {k} * sqrt({x} * {y})",
    "0 => {z} ; {k} * min({x}, {y})",
    "0 => {y} ; {k} * abs({x} - {K})",
    "0 => {y} ; {k} * floor({n} * {x} / {K})",
    "0 -> {x} ; {k} * (1 + sin({n} * t / T))",
    "{x} -> {y} ; {k} * exp(-{n} * t / T)",
    "0 -> {x} ; if(t > 0.2 * T and t < 0.22 * T, 50 * {k}, 0)",
    "{x} => 0 ; {k} * hill({x}, {K}, 2) * t / T",
)
EVENTS = (
    "when t >= 0.3 * T: k0 = k0 * 30",
    "when t > 0.5 * T: k1 = 0, {x} = {x} + ceil({K})",
    "every T / 7: {x} = {x} + ceil({K} / 5)",
    "every T / 3: {x} = floor({x} / 2)",
    "when {x} > {K}: {x} = floor({K} / 2), {y} = {y} + 1",
    "when {x} < {K}: k0 = k0 / 2",
    "when {x} > {K} after T / 10: {y} = 0",
    "when {x} > {y} and t > T / 5: {z} = {z} + 3",
)
# Families from this number on also have draws, delays, tables and indices. g is drawn for each trajectory.
FIRST_RICH = 100
RICH_HEADER = (
    "param g = gamma(4, 0.25)",
    "table pulses = [0: 1, 0.1: 0, 0.35: 20, 0.36: 2, 0.8: 0.5]",
    "table tent = [0: 0.2, 0.5: 0, 0.9: 3, 2: 1], linear",
    "species Q[1..3] = poisson(2)",
)
RICH_LAWS = (
    "0 -> (geometric(0.1)) {x} ; {k}",
    "{x} -> (1 + poisson({n})) {y} ; {k} * g",
    "{x} -> {x} + (ceil({n})) {y} ; {k}",
    "{x} -> (binomial(3, 0.4)) {x} ; {k}",
    "0 -> {x} ; {k} after T / 9",
    "{x} + {y} -> {z} ; {k} after gamma({n}, T / 30)",
    "0 => {x} ; {k} / (1 + ({x} / {K})^{n}) after T / 20",
    "{x} -> (geometric(0.5)) {y} ; {k} after uniform(0, T)",
    "0 -> {x} ; {k} * pulses(t / T)",
    "{x} -> {y} ; {k} * tent(mod({n} * t / T, 2))",
    "0 => {y} ; {k} * tent({x} / {K})",
    "{x} + {y} -> 2 {y} ; {k} / (1 + {x} + {y} + {z})",
    "0 => {x} ; {k} * (1 + sum(i * Q[i] for i in 1..3))",
)
RICH_EVENTS = (
    "every T / 4: {x} = binomial({x}, 0.5)",
    "when {x} > {K} after exponential(9 / T): {y} = poisson({K})",
    "every T / 5: g = lognormal(0, 0.5, 0.1, 3)",
    "when pulses(t / T) > 1: {x} = {x} + round({K} * uniform(0, 1))",
    "Q[i] -> Q[i+1] ; i / T after T / 8 for i in 1..2",
)
STOPS = ("stop when {x} > {K}", "stop when {x} < {K} and t > 0", "stop when {x} == 0 and t > T / 20")


@dataclass(frozen=True)
class Case:
    number: int
    text: str
    network: rxnc.Network
    params: dict[str, float]
    initial: dict[str, int]
    end: float
    firings: float  # in a trajectory, on average

    def __str__(self) -> str:
        values = " ".join(f"--set {name}={value!r}" for name, value in (self.params | self.initial).items())
        return f"{self.text}\n# network {self.number}: --t-end {self.end!r} {values}"


def _parsed(text: str) -> rxnc.Network:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rxnc.RxncWarning)  # of species that stay at the file's zero
        return rxnc.parse(text)


class Family:
    def __init__(self, number: int, idle: int = 0) -> None:
        self.idle, self.number, rng = idle, number, random.Random(f"family {number}")
        self.species = list("ABCDE"[: rng.randint(3, 5)])
        self.thresholds: dict[str, str] = {}  # the species that each is on
        self.reactions, counted = rng.randint(4, 8), rng.random() < 1 / 3
        forms = [rng.choice(LAWS if rng.random() < 0.4 else MASS_ACTION) for _ in range(self.reactions)]
        forms += rng.sample(EVENTS, rng.choice([0, 0, 1, 2]))
        forms += rng.sample(STOPS, rng.choice([0, 0, 1]))
        if number >= FIRST_RICH:
            forms[1:4] = rng.sample(RICH_LAWS, 3)
            forms += rng.sample(RICH_EVENTS, rng.choice([0, 1, 2]))
        lines = []
        for j, form in enumerate(forms):
            x, y, z = rng.sample(self.species, 3)
            self.thresholds[f"K{j}"] = x
            line = form.format(x=x, y=y, z=z, k=f"k{j}", K=f"K{j}", n=f"n{j}")
            if counted and j < self.reactions:  # a species that counts the firings shows any error in a rate
                line = line.replace("> 0 ;", f"> N{j} ;") if "> 0 ;" in line else line.replace(" ;", f" + N{j} ;")
            lines.append(line)
        names = ["T", *self.thresholds, *(f"{letter}{j}" for j in range(self.reactions) for letter in "kn")]
        header = [f"species {', '.join(self.species)}", f"param {', '.join(f'{name} = 1' for name in names)}"]
        self.text = "\n".join([*header, *(RICH_HEADER if number >= FIRST_RICH else ()), *lines])

    @cached_property
    def network(self) -> rxnc.Network:
        return _parsed(self.text)

    @cached_property
    def padded(self) -> rxnc.Network:
        """With `idle` more reactions that never fire. It has the same distribution, but is audited as a large one."""
        return _parsed(f"{self.text}\nIdle => 0 ; Idle / i for i in 1..{self.idle}") if self.idle else self.network

    @cached_property
    def kernel(self) -> rxnc.Kernel:
        return rxnc.compile(self.network, "fp64", "direct")

    def member(self, number: int) -> Case:
        """Values are drawn until something happens, and no trajectory of a pilot explodes."""
        for attempt in itertools.count():
            params, initial = self._values(random.Random(f"network {number}, attempt {attempt}"))
            run = partial(self.kernel.simulate, params["T"], params=params, initial=initial, on_failure="keep")
            pilot = run(64, 2, seed=0, max_firings=MOST_FIRINGS)
            if pilot.status.any() or not (pilot.firings.mean() > 3 or attempt > 50):
                continue
            size = int(_SURVEY_FIRINGS / (pilot.firings.mean() + 50))
            if not run(size, 2, seed=0, max_firings=EXPLOSION).status.any():  # a rare one, which 64 would miss
                break
        return Case(number, self.text, self.network, params, initial, params["T"], float(pilot.firings.mean()))

    def _values(self, rng: random.Random) -> tuple[dict[str, float], dict[str, int]]:
        largest = rng.choice([1, 3, 4, 8, 8])  # the first gives networks that the master equation can solve
        sizes = {
            name: rng.randint(1, 3) if rng.random() < 0.3 else round(10 ** rng.uniform(0.5, largest))
            for name in self.species
        }
        params = {"T": 10 ** rng.uniform(-6, 6)}
        for name, species in self.thresholds.items():
            near = sizes[species] + rng.choice([-1, 1]) * 10 ** rng.uniform(
                0, 2.5
            )  # a stiff law, if the count is large
            params[name] = max(1, round(rng.choice([near, sizes[species] * 2 ** rng.uniform(-1, 1)])))
        for j in range(self.reactions):
            params[f"k{j}"], params[f"n{j}"] = 1, rng.choice([1, 2, 2.5, 4, 8, 12])
        constants = {f"k{j}": self._constant(rng, j, params, sizes, largest) for j in range(self.reactions)}
        return params | constants, {name: size if rng.random() < 0.75 else 0 for name, size in sizes.items()}

    def _constant(
        self, rng: random.Random, j: int, params: dict[str, float], sizes: dict[str, int], largest: int
    ) -> float:
        """One that makes the reaction rare, busy, or about enough to turn a species over; or that leaves it out."""
        if rng.random() < 0.1:
            return 0.0
        reaction = self.network.reactions[j]
        turnover = sizes[rng.choice([name for name, _ in reaction.amounts() if name in sizes])] * 10 ** rng.uniform(
            -1, 1.5
        )
        most = 10 ** min(largest + 0.5, 4.3)
        firings = turnover if turnover < most and rng.random() < 0.6 else 10 ** rng.uniform(-3, min(largest + 0.5, 4.3))
        typical = {name: float(values[0]) for name, values in starting_state(self.network).items()}
        for factor in (1, 0.95, 0.5, 2, 8):  # a law may be zero at the typical counts
            counts = {name: float(round(size * factor)) for name, size in sizes.items()}
            values = with_definitions(self.network, typical | params | counts)
            unit = float(propensity(reaction, values, params["T"] * 0.21))
            if 1e-200 < unit < 1e200:
                return firings / (unit * params["T"])
        return firings / params["T"]
