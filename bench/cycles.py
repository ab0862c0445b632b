"""Reads each kernel's loop from its assembly, and holds its speed against the vector units: python -m bench.cycles

The bound is for AMD's Zen 2 to Zen 4, which have four 256-bit vector pipes. A 512-bit instruction takes two.
Zen 2 also issues only four vector instructions in a cycle, counting loads, stores and copies: that is the last column.
The clock rate is measured, by timing a chain of dependent additions.
"""

from __future__ import annotations

import re

import rxnc
from bench.common import SPEED_NETWORKS, best, machine, rate, show, sized
from bench.scalar_c import built
from rxnc.jit import tracer
from rxnc.jit.machine import optimised, target

PIPES = 4


def gigahertz() -> float:
    chain = built(
        "void run(void) { long x = 1; for (long n = 0; n < 1e7; n++)"
        '__asm__ volatile(".rept 50\\nadd %0, %0\\n.endr" : "+r"(x)); }'
    )
    return 0.5 / best(chain.run)


def loop_of(kernel: rxnc.Kernel) -> list[str]:
    """The vector instructions of the longest loop."""
    program = kernel._firing("loop").program
    module = optimised([tracer.trace(program.source, type(program.driver.stepper), program.width)])
    lines = [line.strip() for line in target().emit_assembly(module).splitlines()]
    labels = {line[:-1]: n for n, line in enumerate(lines) if line.startswith(".LBB")}
    loops = [
        lines[labels[line.split()[-1]] : n]
        for n, line in enumerate(lines)
        if line.startswith("j") and labels.get(line.split()[-1], n) < n
    ]
    return [line for line in max(loops, key=len) if line.startswith(("v", "k"))]


def main() -> None:
    clock, rows = gigahertz(), []
    for name in SPEED_NETWORKS:
        network = rxnc.load(name)
        for mode in ("fp64", "fp32", "mixed-fp16-sr"):
            kernel = rxnc.compile(network, mode)
            loop, width = loop_of(kernel), kernel._engine.width
            work = [line for line in loop if not re.match(r"vmov|vp?broadcast\S+\s+[^%]", line)]
            bound = sum(1 + ("zmm" in line) for line in work) / PIPES / width
            spills = sum(bool(re.match(r"vmov.*\(%r[sb]p\)$", line)) for line in loop)
            cycles = clock * 1000 / rate(kernel, sized(network, 1.5e8))
            shares = (f"{limit / cycles:.0%}" for limit in (bound, len(loop) / PIPES / width))
            rows.append([name, mode, width, len(work), spills, bound, cycles, *shares])
    header = ["network", "mode", "lanes", "vector operations", "spills", "bound", "measured", "of the bound"]
    show(f"Cycles for each firing; {machine()}, {clock:.2f} GHz", [*header, "with moves"], rows)


if __name__ == "__main__":
    main()
