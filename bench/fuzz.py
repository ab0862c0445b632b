"""Fuzzes each of our parsers with Hypothesis: python -m bench.fuzz [INPUTS]

Each input must be read, or be refused with an `InputError`. Hypothesis draws the seed of a batch of mutants,
which is fifty times quicker than drawing each, and a failure shows the input that caused it.
"""

from __future__ import annotations

import argparse
import random
import re
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

from hypothesis import HealthCheck, Phase, given, settings, strategies

import rxnc
from rxnc.codegen.methods import ON_A_GRID
from rxnc.formats.bionetgen.reader import read_net
from rxnc.formats.notes import Notes
from rxnc.formats.series import read_series
from rxnc.formats.sources import Source
from rxnc.formats.tables import parameter_table
from rxnc.ir import Precision
from rxnc.language.parser import parse
from rxnc.language.printing import unparse

RXN = """species A = 10, "b c" = 2*k
param k = 1, j = k/2
r: 2A + "b c" <-> 0 ; k, if(t > 1, j, 0) @ fp32
0 => A ; hill(A, 2, 3) + f
let f = max(A, 1)^2
observe f
e: when A > 3 or not f after 1, priority = 2: A = 0, k = 1
every j: A = A + 1
stop when t >= 2
precision mixed-fp16-sr, clock = fp32
run t_end = 1, seed = 3
"""
RICH = """const N = 2
table f = [0: 1, 2: 3,
  4: 0.5], linear
species X[1..N] = poisson(2), Y
param k[i] = gamma(i, 0.5, 0, 9) for i in 1..N
r[i]: X[i] -> (geometric(0.5)) X[i+1] ; k[i] * f(t % 3) after 0.01 for i in 1..N-1 if i > 0
0 -> Y <-> X[N] ; 1, 2 after uniform(0, 1), \\
  3
let s = sum(i * X[i] for i in 1..N)
when s > 2 after exponential(9): X[1..N] = binomial(Y, 0.5), Y = round(normal(3, 1))
observe r, s
"""
SPACE = """const h = 0.5
grid nx = 3, ny = 2, spacing = h, periodic = true
species A = if(x < h, 9, 0), X[1..2] = poisson(2)
param D = 1
diffuse A = D * (1 + y), X[1..2] = 0.1
r: A + X[1] <=> X[2] ; A * X[1] * (1 + sin(t)), x * X[2]
let left = total(A), share = A / left
when left < 9 and total(X[2] * x) > 0: A = binomial(A, 0.5), D = left
stop when t > 0.05
observe share, left, r
"""
NET = """begin parameters
 1 k 0.5 # Constant
 2 j 2*k^2
end parameters
begin species
 1 A(b!1).B(a!1) 10
 2 $C() j
end species
begin functions
 1 f() if(G>1&&k<2,ln(2),time())
end functions
begin reactions
 1 1,1 2 0.5*k #r
 2 0 1,2 f
end reactions
begin groups
 1 G 2*1,2
end groups
"""
_WORDS = [
    *re.findall(r"\w+|\S", RXN + RICH + SPACE + NET),
    "\n",
    " ",
    "\t",
    ";",
    "\r",
    "\0",
    "\\",
    "'",
    "−",
    "∅",
    "é",
    "٣",
    "²",
    "\ud800",
    "\ufeff",
    "1e999",
    "1e308",
    "-1",
    "0",
    "9" * 5000,
    "nan",
    "inf",
    "pi",
    "true",
    "__import__('os')",
    "{}",
    "$x",
    "(" * 200,
    "=>",
    ",,",
    "1,500",
]
_BATCH, _SLOWEST = 100, 5.0


def _mutant(text: str, rng: random.Random) -> str:
    parts = re.findall(r"\w+|.|\n", text)
    for _ in range(rng.choice((1, 1, 1, 2, 3, 8))):
        at = rng.randrange(len(parts) + 1)
        spliced = parts[(start := rng.randrange(len(parts) + 1)) : start + rng.randrange(20)]
        parts[at : at + rng.choice((0, 1, 1, 3))] = rng.choice(
            ([], spliced, [rng.choice(_WORDS)], [rng.choice(_WORDS)])
        )
    return "".join(parts)


def _runs(network: rxnc.Network, rng: random.Random) -> None:
    """What parses must print, parse again, and generate code. Some of it is run too."""
    assert unparse(rxnc.parse(unparse(network))) == unparse(network)
    if network.grid:
        kernel = rxnc.Kernel(network, method=rng.choice(list(ON_A_GRID)))
        if rng.random() < 0.02 and network.grid.voxels < 1000 and not any(event.period for event in network.events):
            str(kernel.simulate(0.1, 1, 2, max_firings=1000, on_failure="keep"))  # this compiles its propensities
        return
    compile(rxnc.tools.source(rxnc.Kernel(network)), "kernel", "exec")
    if rng.random() < 0.2 and not any(event.period for event in network.events):  # a tiny period is long work
        rxnc.Kernel(network, method="sparse").simulate(0.1, 1, 2, max_firings=100, on_failure="keep")


@cache
def _stored(suffix: str, text: str = RXN) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        result = rxnc.compile(rxnc.parse(text), method="rdme" if text is SPACE else "sparse").simulate(
            1, 2, 3, on_failure="keep"
        )
        result.save(path := Path(folder) / f"result{suffix}")
        return path.read_bytes()


def _result_file(rng: random.Random, folder: Path) -> tuple[object, Callable[[], object]]:
    path = folder / rng.choice(("result.csv", "result.npz"))
    data = bytearray(_stored(path.suffix, rng.choice((RXN, SPACE))))
    if path.suffix == ".csv":
        data = bytearray(_mutant(data.decode(), rng).encode(errors="replace"))
    for _ in range(rng.randrange(1, 4) * (path.suffix == ".npz")):
        at = rng.randrange(len(data))
        data[at : at + rng.choice((1, 1, 1, 0, 50))] = rng.randbytes(1)
    path.write_bytes(data)
    return bytes(data), lambda: str(rxnc.load_result(path))


def _text(
    sample: str, read: Callable[[str, random.Random], object]
) -> Callable[..., tuple[object, Callable[[], object]]]:
    return lambda rng, folder: (text := _mutant(sample, rng), lambda: read(text, rng))


def _series(text: str) -> object:
    model = Source("m.rxn", "", fetch=lambda place, span: Source(place, text))
    return parse('table f = "f.csv"\n0 -> A ; f(t)', model.file, read_rows=partial(read_series, model))


TARGETS = {
    "rxn": _text(RXN, lambda text, rng: _runs(rxnc.parse(text), rng)),
    "rich": _text(RICH, lambda text, rng: _runs(rxnc.parse(text), rng)),
    "space": _text(SPACE, lambda text, rng: _runs(rxnc.parse(text), rng)),
    "net": _text(NET, lambda text, rng: _runs(read_net(Source("f.net", text), Notes()), rng)),
    "precision": _text("uniform-fp16-rtn, clock = bf16-sr, casts = published", lambda text, rng: Precision.parse(text)),
    "table": _text('Title\nk;"A"\n0,5;3\n\n1e-3;4\n', lambda text, rng: parameter_table(text, "f.csv", ["k", "A"])),
    "series": _text("Title\nt;y\nh;1/s\n0;1,5\n\n2;1e-3\n", lambda text, rng: _series(text)),
    "result": _result_file,
}


def fuzz(target: str, inputs: int) -> int:
    """Returns how many inputs were read. The others were refused."""
    accepted: list[int] = []

    @settings(
        max_examples=inputs // _BATCH,
        derandomize=True,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(strategies.integers(0, 2**64))
    def batch(seed: int) -> None:
        rng = random.Random(seed)
        for _ in range(_BATCH):
            (shown, read), began = TARGETS[target](rng, Path(folder)), time.process_time()
            try:
                read()
                accepted.append(1)
            except rxnc.InputError as error:
                assert error.span or target == "precision", f"no place is given for {shown!r}"
            except Exception as error:
                raise AssertionError(f"{shown!r:.3000}") from error
            assert time.process_time() - began < _SLOWEST or inputs < 10_000, f"slow on {shown!r:.3000}"

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for text in (RXN, SPACE):
            _stored(".npz", text)
        batch()
    return len(accepted)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("inputs", type=int, nargs="?", default=1_000_000)
    parser.add_argument("--targets", nargs="+", default=list(TARGETS), choices=list(TARGETS))
    options = parser.parse_args()
    each = options.inputs // len(options.targets)
    for name in options.targets:
        print(f"{name}: {each:,} inputs, {fuzz(name, each):,} read, and the rest refused", flush=True)
