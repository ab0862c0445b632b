"""The Direct Method in scalar C, written out for one network with its constants, and built with gcc."""

from __future__ import annotations

import ctypes
import subprocess
import tempfile
from pathlib import Path

from rxnc.ir import Expr, Name, Network, Number, Op
from rxnc.ir.laws import whole_propensity
from rxnc.ir.values import starting_values

RANDOM = """
#include <math.h>
#include <stdint.h>
static uint64_t s0 = 0x9E3779B97F4A7C15, s1 = 0xBF58476D1CE4E5B9, s2 = 0x94D049BB133111EB, s3 = 1;
static inline double uniform(void) {  /* xoshiro256+, in (0, 1) */
    uint64_t word = s0 + s3, c = s2 ^ s0, d = s3 ^ s1, shifted = s1 << 17;
    s0 ^= d; s1 ^= c; s2 = c ^ shifted; s3 = d << 45 | d >> 19;
    return (double)(int64_t)(word >> 11 | 1) * 0x1p-53;
}
"""
_SIGNS = {"add": "+", "sub": "-", "mul": "*", "div": "/"}


def built(source: str) -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "peer.c").write_text(RANDOM + source)
        subprocess.run(["gcc", "-O3", "-march=native", "-shared", "-fPIC", path, "-o", f"{path}.so", "-lm"], check=True)
        return ctypes.CDLL(f"{path}.so")


def _c(expr: Expr, names: dict[str, str]) -> str:
    if isinstance(expr, Number | Name):
        return names[expr.name] if isinstance(expr, Name) else repr(float(expr.value))
    assert isinstance(expr, Op)
    args = [_c(arg, names) for arg in expr.args]
    if expr.op in _SIGNS:
        return f"({f' {_SIGNS[expr.op]} '.join(args)})"
    return f"{'-' if expr.op == 'neg' else expr.op}({', '.join(args)})"


class ScalarC:
    def __init__(self, network: Network) -> None:
        parameters, counts = (rows[0].tolist() for rows in starting_values(network))
        names = {s.name: f"x{i}" for i, s in enumerate(network.species)}
        names |= {p.name: repr(value) for p, value in zip(network.parameters, parameters, strict=True)}
        sums, branches = [], []
        for j, reaction in enumerate(network.reactions):
            before = f"c{j - 1} + " if j > 0 else ""
            sums.append(f"double c{j} = {before}{_c(whole_propensity(reaction), names)};")
            changes = " ".join(f"{names[name]} += {n};" for name, n in reaction.change().items())
            test = f"if (target < c{j}) " if j < len(network.reactions) - 1 else ""
            branches.append(f"{test}{{ {changes} }}")
        self._library = built(f"""
            int64_t run(int64_t trajectories, double end, double *sum) {{
                int64_t firings = 0;
                while (trajectories--) {{
                    double t = 0, {", ".join(f"x{i} = {n}" for i, n in enumerate(counts))};
                    for (;; firings++) {{
                        {" ".join(sums)}
                        t -= log(uniform()) / c{len(sums) - 1};
                        if (!(t <= end)) break;
                        double target = uniform() * c{len(sums) - 1};
                        {" else ".join(branches)}
                    }}
                    *sum += x{len(counts) - 1};
                }}
                return firings;
            }}""")
        self._library.run.restype = ctypes.c_int64

    def run(self, trajectories: int, end: float) -> tuple[int, float]:
        """The firings, and the last species' mean at the end."""
        total = ctypes.c_double()
        firings = self._library.run(ctypes.c_int64(trajectories), ctypes.c_double(end), ctypes.byref(total))
        return firings, total.value / trajectories
