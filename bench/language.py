"""What delays, bursts, tables and indices cost: python -m bench.language"""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import rxnc
from bench.common import Row, best, in_turns, machine, rate, show

ROUNDS = 21
MANY_ROWS = 100_000
DELAYS = ("1", "uniform(0, 2)", "gamma(3, 1/3)", "lognormal(-2, 2)")  # each has a mean of 1
RING = "species X[0..{last}] = {count}\nX[i] -> X[mod(i + 1, {last} + 1)] ; 1 {{}} for i in 0..{last}"
DELAYED = {
    "half delayed": "0 -> X ; 1e4 {}\nX -> 0 ; 1",
    "all delayed": "0 -> X ; 1e4 {}\n",
    "a ring": RING.format(last=399, count=50),
}
HARDER = {  # all delayed
    "two products": "0 -> X + Y ; 1e4 {}",
    "a rate that reads `t`": "0 -> X ; 1e4 * (1 + sin(t) / 10) {}",
    "fp32": "precision fp32\n0 -> X ; 1e4 {}",
    "a trigger": "0 -> X ; 1e4 {}\nwhen X > 1e9: X = 0",
    "a burst": "0 -> (geometric(0.2)) X ; 1e4 {}",
    "a clock in fp32": "precision fp64, clock = fp32\n0 -> X ; 1e4 {}",
    "a ring of 8": RING.format(last=7, count=2500),
    "a ring of 40": RING.format(last=39, count=500),
    "a ring of 80": RING.format(last=79, count=250),
}
DEARER_DELAYS = ("max(0.1, normal(1, 1))", "rayleigh(0.8)", "poisson(1) + 0.01")
CHAIN = "const N = 10000\nspecies X[1..N] = 1\nX[i] -> X[i+1] ; i for i in 1..N-1"


def cost(text: str, method: str, plain: str, plain_method: str, count: int, end: float, folder: str = ".") -> float:
    """Of a firing, as a multiple of one of the plain network."""
    own, other = (
        rxnc.compile(rxnc.parse(t, f"{folder}/m.rxn"), method=m) for t, m in ((text, method), (plain, plain_method))
    )
    return in_turns(partial(rate, other, count, 1, t_end=end), partial(rate, own, count, 1, t_end=end), ROUNDS)


def delays() -> None:
    def cell(delay: str, model: str, method: str, count: int = 8) -> float:
        return cost(model.format(f"after {delay}"), method, model.format(""), "sparse", count, 20)

    cases = [(name, method) for name in ("half delayed", "all delayed") for method in ("direct", "sparse")]
    cases.append(("a ring", "sparse"))
    header = ["delay", *(f"{name}, {method}" for name, method in cases)]
    rows = ([f"`{delay}`", *(cell(delay, DELAYED[name], method) for name, method in cases)] for delay in DELAYS)
    show("A firing with 10,000 waiting, in plain firings of the sparse method", header, rows)
    harder = [
        (name, "uniform(0, 2)", model) for name, model in ({"nothing more": DELAYED["all delayed"]} | HARDER).items()
    ]
    harder += [(f"`{delay}`", delay, DELAYED["all delayed"]) for delay in (DELAYS[-1], *DEARER_DELAYS)]
    ways = (("direct", 8), ("direct", 1), ("sparse", 1))
    rows = ([name, *(cell(delay, model, *way) for way in ways)] for name, delay, model in harder)
    header = ["with", "direct", "direct, one trajectory", "sparse"]
    show("The same, all delayed by `uniform(0, 2)` or as marked", header, rows)


def bursts() -> None:
    def text(number: str) -> str:
        return f"param b = 10\n0 -> {number} P ; 20\nP -> 0 ; 1"

    rows = (
        [f"`{number}`", *(cost(text(number), method, text("10"), method, 64, 100) for method in ("direct", "sparse"))]
        for number in ("(b)", "(geometric(1/11))", "(poisson(b))")
    )
    show("A firing where one in eleven has this product, against a plain 10", ["number", "direct", "sparse"], rows)


def table_cases() -> Iterator[tuple[str, str, NDArray[np.float64], NDArray[np.float64]]]:
    """A label, the place at which the table is read, and its places and values."""
    random, few, many = np.random.default_rng(0), np.linspace(0, 100, 10), np.linspace(0, 100, MANY_ROWS)
    uneven, noise = np.sort(random.uniform(0, 100, MANY_ROWS)), random.uniform(-1, 1, MANY_ROWS)
    yield "a sine", "t", few, np.sin(few / 5)
    further = np.arange(MANY_ROWS) * few[1]
    yield "those ten, and more beyond the end of the run", "t", further, np.sin(further / 5)
    yield "the lines between those ten", "t", many, np.interp(many, few, np.sin(few / 5))
    yield "the same, at random times", "t", uneven, np.interp(uneven, few, np.sin(few / 5))
    yield "the sine", "t", many[::500], np.sin(many[::500] / 5)
    yield "the sine", "t", many, np.sin(many / 5)
    yield "white noise", "t", few, noise[:10]
    yield "white noise", "t", many, noise
    for label, ten in (
        ("nine of those over and over", many[:10]),
        ("the same, at random times", np.r_[0, np.sort(random.uniform(0, many[9], 8)), many[9]]),
    ):
        yield label, f"t % {ten[9]}", ten, np.resize(noise[:9], 10)
        written_out = (ten[9] * np.arange(100 / ten[9] + 1)[:, None] + ten[:9]).ravel()
        yield "those, written out", "t", written_out, np.resize(noise[:9], len(written_out))


def tables() -> None:
    formula = "0 -> A ; 100 + 50 * sin(t / 5)\nA -> 0 ; 1"
    rows: list[Row] = []
    with tempfile.TemporaryDirectory() as folder:
        for label, place, times, values in table_cases():
            name = f"{len(rows)}.csv"
            np.savetxt(Path(folder) / name, np.column_stack([times, 100 + 50 * values]), delimiter=",")
            text = f'table f = "{name}", linear\n0 -> A ; f({place})\nA -> 0 ; 1'
            costs = [cost(text, m, formula, m, count, 100, folder) for m, count in (("direct", 128), ("sparse", 8))]
            rows.append([label, len(times), *costs])
            if len(times) == MANY_ROWS:
                longest = text
        reading = best(partial(rxnc.parse, longest, f"{folder}/m.rxn"))
    show("A firing under a table, against a rate with sin(t)", ["values", "rows", "direct", "sparse"], rows)
    print(f"\nReading {MANY_ROWS:,} rows: {reading:.2f} s")


if __name__ == "__main__":
    print(machine())
    delays()
    bursts()
    tables()
    print(f"Reading a chain of 10,000 species: {best(partial(rxnc.parse, CHAIN)):.2f} s")
