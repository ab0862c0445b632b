"""Masks that are held as signs give what NumPy's do. Only with AVX2 and no AVX-512 are they held so."""

import random

import numpy as np
import pytest

import rxnc
from rxnc.codegen.direct.names import code_digest
from rxnc.jit import machine, tracer
from rxnc.kernels.records import Generated, Indices, Longs, Reals, Singles, Unit
from rxnc.numerics import cpu
from tests.support import block_of, parse

FLOATS = [-np.inf, -1, -0.0, 0, 1e-40, 1, np.inf, np.nan]
KINDS = {"doubles": (Reals, FLOATS), "singles": (Singles, FLOATS), "longs": (Longs, [-(2**40), 0, 1, 2**40])}
KINDS["wholes"] = (Indices, [-1, 0, 1])
MASKS, ROUNDS = 6, 3


class Masked(Unit):
    doubles: Reals
    singles: Singles
    longs: Longs
    wholes: Indices
    chosen: Reals  # a row for each mask, which is raised where that is set


def some_mask(rng, names, depth=3):
    if depth == 0 or rng.random() < 0.2:
        if names and rng.random() < 0.5:
            return rng.choice(names)
        kind, sign = rng.choice(list(KINDS)), rng.choice(["<", "<=", ">", ">=", "==", "!="])
        return f"(unit.{kind}[{rng.randrange(3)}] {sign} unit.{kind}[{rng.randrange(3)}])"
    left, right = some_mask(rng, names, depth - 1), some_mask(rng, names, depth - 1)
    return f"{rng.choice(['', '~'])}({left} {rng.choice('&|^')} {right})"


def some_step(rng):
    """Its masks are carried round a loop, over branches and out of them."""
    names = [f"m{n}" for n in range(MASKS)]

    def changed():
        return f"{rng.choice(names)} = {some_mask(rng, names)}"

    lines = [*(f"{name} = {some_mask(rng, [], 1)}" for name in names), "m0, steps = filled(m0, 1), 0", "while True:"]
    lines += [f"    {changed()}", f"    if lane_bits({some_mask(rng, names)}) & 1:", f"        {changed()}"]
    lines += [f"        if lane_bits({some_mask(rng, names)}) & 2:", f"            {changed()}"]
    lines += ["    if steps == rounds:", "        break", "    steps = steps + 1"]
    lines += [f"    if lane_bits({some_mask(rng, names)}) & 1:", f"        {changed()}", "        continue"]
    lines.append(f"    {changed()}")
    lines += [
        f"unit.chosen[{n}] = where({name}, 1.0 + unit.chosen[{n}], unit.chosen[{n}])" for n, name in enumerate(names)
    ]
    return "\n    ".join(["def step(unit, rounds, _):", *lines, "return steps"])


@pytest.mark.parametrize("width", [1, 2, 4, 8, 16])
def test_random_masks_are_numpys(width):
    rng = random.Random(width)
    for _ in range(12):
        source = some_step(rng)
        rows = {
            name: kind(np.reshape(rng.choices(values, k=3 * width), (3, width)))
            for name, (kind, values) in KINDS.items()
        }
        unit = Masked(
            entry=Generated(source, code_digest(source), True), chosen=Reals(np.zeros((MASKS, width))), **rows
        )
        block_of(unit, width).call(ROUNDS, 0)

        expected = Masked(
            entry=None, chosen=np.zeros((MASKS, width)), **{name: own.table for name, own in rows.items()}
        )
        names = {"where": np.where, "filled": np.full_like, "lane_bits": lambda mask: int(mask @ 2 ** np.arange(width))}
        exec(source, names)
        names["step"](expected, ROUNDS, 0)
        np.testing.assert_array_equal(unit.chosen.table, expected.chosen, source)


@pytest.mark.skipif(cpu.vector_bits() != 256, reason="it is for AVX2")
def test_a_thinned_step_widens_no_mask_from_narrow_lanes_and_stores_under_none():
    program = rxnc.compile(parse("0 -> A ; 1 + sin(t)\nA -> 0 ; 1"))._engine.compiled.program
    module = machine.optimised(
        [tracer.trace(program.driver.stepper.entry, type(program.driver.stepper), program.width)]
    )
    assembly = machine.target().emit_assembly(module)
    assert "vblendvpd" in assembly and "vmaskmov" not in assembly and "vpmovzxwd" not in assembly
