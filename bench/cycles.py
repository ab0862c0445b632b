"""Reads each kernel's loop from its assembly, and holds its speed against the vector units.

    python -m bench.cycles [--avx2]

The bound is four vector instructions a cycle, as on AMD's Zens. One of 512 bits counts as two where the CPU runs only
two of those in a cycle, as Zen 4 and Intel's Xeons do. The clock rate is measured, by timing a chain of dependent
additions. Vector work may slow the clock, and a CPU may have fewer pipes, so the last column holds the loop against a
measured peak: a loop of independent vector instructions.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from unittest import mock

import rxnc
from bench.common import SPEED_NETWORKS, best, machine, rate, show, sized, take_cpu_option
from bench.scalar_c import built
from rxnc.codegen.direct import core
from rxnc.jit import tracer
from rxnc.jit.machine import optimised, target
from rxnc.kernels.records import Generated
from rxnc.numerics.cpu import vector_bits

PIPES = 4
_MORE_THAN_TWO = 2.3  # instructions in a cycle, with room for the error of the clock


def gigahertz() -> float:
    chain = built(
        "void run(void) { long x = 1; for (long n = 0; n < 1e7; n++)"
        '__asm__ volatile(".rept 50\\nadd %0, %0\\n.endr" : "+r"(x)); }'
    )
    return 0.5 / best(chain.run)


def peak_loop() -> Callable[[], float]:
    """It gives the millions of the widest vector instructions that run in a second, when none waits for another."""
    register = "%%zmm" if vector_bits() == 512 else "%%ymm"
    mix = ("vmulpd", "vaddpd", "vxorpd") * 4
    lines = "".join(f"{name} {register}15, {register}14, {register}{n}\\n" for n, name in enumerate(mix))
    loop = built(
        'void run(void) { __asm__ volatile("vzeroall"); for (long n = 0; n < 2000000; n++)'
        f'__asm__ volatile(".rept 10\\n{lines}.endr" ::: "memory"); __asm__ volatile("vzeroupper"); }}'
    )
    return lambda: 20 * len(mix) / best(loop.run)


def loop_of(kernel: rxnc.Kernel) -> list[str]:
    """The vector instructions of a step. Drawing ahead would part the same arithmetic among three loops."""
    with mock.patch.object(core, "_MOST_IN_A_SHORT_STEP", 0):
        program = rxnc.compile(kernel.network, kernel.precision)._firing("loop").program
    stepper = program.driver.stepper
    assert isinstance(stepper.entry, Generated)
    module = optimised([tracer.trace(stepper.entry, type(stepper), program.width)])
    lines = [line.strip() for line in target().emit_assembly(module).splitlines()]
    labels = {line[:-1]: n for n, line in enumerate(lines) if line.startswith(".LBB")}
    loops = [
        lines[labels[line.split()[-1]] : n]
        for n, line in enumerate(lines)
        if line.startswith("j") and labels.get(line.split()[-1], n) < n
    ]
    return [line for line in max(loops, key=len) if line.startswith(("v", "k"))]


def main() -> None:
    take_cpu_option(__doc__)
    clock, peak, rows = gigahertz(), peak_loop(), []
    pipes_for_512 = 1 if max(peak() for _ in range(10)) / (clock * 1000) > _MORE_THAN_TWO else 2
    for name in SPEED_NETWORKS:
        network = rxnc.load(name)
        for mode in ("fp64", "fp32", "mixed-fp16-sr"):
            kernel = rxnc.compile(network, mode)
            loop, width = loop_of(kernel), kernel._engine.width
            work = [line for line in loop if not re.match(r"vmov|vp?broadcast\S+\s+[^%]", line)]
            bound = sum(pipes_for_512 if "zmm" in line else 1 for line in work) / PIPES / width
            spills = sum(bool(re.match(r"vmov.*\(%r[sb]p\)$", line)) for line in loop)
            firings = rate(kernel, sized(network, 1.5e8))
            cycles = clock * 1000 / firings
            shares = f"{bound / cycles:.0%}", f"{firings * len(work) / width / peak():.0%}"
            rows.append([name, mode, width, len(work), spills, bound, cycles, *shares])
    header = ["network", "mode", "lanes", "vector operations", "spills", "bound", "measured", "of the bound"]
    show(f"Cycles for each firing; {machine()}, {clock:.2f} GHz", [*header, "of the peak"], rows)


if __name__ == "__main__":
    main()
