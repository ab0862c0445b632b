"""Carries probabilities through a span of time that holds no instant.

Each solver returns the error that it adds, as a sum over the states. The master equation never enlarges such a sum,
so the errors of successive steps add up to a bound on the whole.
"""

from __future__ import annotations

import math
from functools import cache, cached_property
from itertools import pairwise

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray
from scipy import sparse
from scipy.integrate import DOP853, Radau
from scipy.sparse import csgraph
from scipy.sparse.linalg import SuperLU, splu

from rxnc.validation.enclosures import Vector
from rxnc.validation.projection import Transitions
from rxnc.validation.reach import Unsolvable

Advanced = tuple[Vector, float]  # the probabilities, and the error added
Complex = NDArray[np.complex128]
_EPSILON = float(np.finfo(float).eps)
_FLOOR = 1e-200  # keeps the far tails out of the slow subnormal range
_STEP_ERROR, _STIFF_STEP_ERROR, _REFINED = 1e-10, 1e-9, 1e-13
_POLES, _SUBSTEPS, _REFINEMENTS = 6, 2, 10
_HUB, _MOST_FACTOR_ENTRIES = 1000, 2e7


class Solver:
    def __init__(self, transitions: Transitions) -> None:
        self.transitions, self._budget = transitions, transitions.chain.budget

    def advance(self, p: Vector, start: float, span: float) -> Advanced:
        p, error = self._advanced(p, start, span)
        return self.transitions.without_failures(p.clip(0)), error  # clipping only brings it nearer the truth

    def _advanced(self, p: Vector, start: float, span: float) -> Advanced:
        raise NotImplementedError

    @cached_property
    def _factor_work(self) -> float:
        """A sparse LU takes about the cube of the widest cross-section of the states."""
        edges = self.transitions
        degree = np.bincount(edges.target, minlength=edges.size)
        plain = (edges.target >= edges.sinks) & (degree[edges.target] < _HUB)
        source, target = edges.source[plain], edges.target[plain]
        graph = sparse.csr_array((np.ones(len(source)), (source, target)), (edges.size, edges.size))
        place = np.argsort(csgraph.reverse_cuthill_mckee(graph))
        return 5e5 + 4000 * edges.size + 10 * float(abs(place[source] - place[target]).max(initial=0)) ** 3


class Steady(Solver):
    """For rates that hold still: uniformisation, or where that takes longer, an implicit method of order 11."""

    def __init__(self, transitions: Transitions, time: float) -> None:
        super().__init__(transitions)
        self._rates = transitions.rates(time)
        self._matrix = transitions.generator(self._rates)
        self._exits = -self._matrix.diagonal()
        self._fastest = float(self._exits.max())
        self._product_work = 8000 + 1.5 * self._matrix.nnz + 2 * transitions.size
        self._factors: dict[float, list[SuperLU]] = {}

    def _advanced(self, p: Vector, start: float, span: float) -> Advanced:
        if not self._exits @ p:
            return p, 0.0
        firings = self._fastest * span
        work = (firings + 9 * math.sqrt(firings) + 25) * self._product_work
        if firings < 100 or work < 3 * self._implicit_work(span):
            self._budget.spend(work)
            return self._uniformised(p, firings)
        if span < 1e-250:
            raise Unsolvable("the master equation is too stiff")

        # One step against several shorter ones. The gap is the error of the one, and far more than theirs.
        coarse, noise = self._implicit_step(p, span)
        fine, rounding = p, 0.0
        for _ in range(_SUBSTEPS):
            fine, added = self._implicit_step(fine, span / _SUBSTEPS)
            rounding += added
        gap = float(abs(fine - coarse).sum())
        if gap <= _STEP_ERROR * abs(p).sum() + min(noise + rounding, _STIFF_STEP_ERROR):
            return fine, gap + rounding
        error = 0.0
        for _ in range(_SUBSTEPS):
            p, added = self._advanced(p, start, span / _SUBSTEPS)
            error += added
        return p, error

    @cached_property
    def _stochastic_matrix(self) -> sparse.csr_array:
        return sparse.eye_array(self.transitions.size, format="csr") + self._matrix / self._fastest

    @cached_property
    def _product_rounding(self) -> float:
        return _EPSILON * (2 + np.bincount(self.transitions.source).max())

    def _uniformised(self, p: Vector, firings: float) -> Advanced:
        """A Poisson mixture of the powers of a stochastic matrix. No term is negative, so nothing cancels."""
        reach = 9 * math.sqrt(firings) + 25  # the tails beyond it weigh less than one rounding
        first, last = max(0, int(firings - reach)), int(firings + reach)
        weights = np.cumprod(np.r_[1, firings / np.arange(first + 1, last + 1)])
        error = last * self._product_rounding * float(abs(p).sum())
        step, total = self._stochastic_matrix, np.zeros_like(p)
        for _ in range(first):
            p = step @ p + _FLOOR
        for weight in weights / weights.sum():
            total += weight * p
            p = step @ p + _FLOOR
        return np.where(abs(total) > 1e-150, total, 0), error

    def _implicit_work(self, span: float) -> float:
        missing = sum(step not in self._factors for step in (span, span / _SUBSTEPS))
        return _POLES / 2 * (missing * self._factor_work + (1 + _SUBSTEPS) * 15 * self._product_work)

    def _implicit_step(self, p: Vector, step: float) -> Advanced:
        """exp(hA) p, as a sum of the solutions of (hA - pole) x = p."""
        total, error = np.zeros_like(p), 0.0
        for pole, residue, factors in zip(*_pade(), self._factorised(step), strict=True):
            x, doubt = self._solved(factors, p, step, pole)
            total += 2 * (residue * x).real
            error += 2 * abs(residue) * doubt
        return total, error

    def _solved(self, factors: SuperLU, p: Vector, step: float, pole: complex) -> tuple[Complex, float]:
        """Rounding costs about an ulp for each firing in the step, so a stiff solution is refined."""
        work = 2e4 + 5 * factors.nnz
        self._budget.spend(work)
        x = factors.solve(p + complex(_FLOOR, _FLOOR))
        size, firings = float(abs(x).sum()), step * float(self._exits @ abs(x))
        doubt = _EPSILON * firings
        for _ in range(_REFINEMENTS):
            if doubt <= _REFINED * size:
                break
            self._budget.spend(work)
            real, imaginary = (self.transitions.derivative(part, self._rates) for part in (x.real, x.imag))
            correction = factors.solve(p + pole * x - step * (real + 1j * imaginary))
            x, doubt = x + correction, float(abs(correction).sum())
        return x, doubt + 2 * _EPSILON * size

    def _factorised(self, step: float) -> list[SuperLU]:
        if step not in self._factors:
            self._budget.spend(_POLES / 2 * self._factor_work)
            while sum(lu.nnz for kept in self._factors.values() for lu in kept) > _MOST_FACTOR_ENTRIES:
                del self._factors[next(iter(self._factors))]
            # Minimum degree fills in less, but is slow on a row that is nearly full.
            order = "COLAMD" if np.diff(self._matrix.indptr).max() > 10 * _HUB else "MMD_AT_PLUS_A"
            identity = sparse.eye_array(self.transitions.size)
            try:
                self._factors[step] = [
                    splu((step * self._matrix - pole * identity).tocsc(), order, diag_pivot_thresh=0)
                    for pole in _pade()[0]
                ]
            except RuntimeError:  # rounding made it singular
                raise Unsolvable("the master equation is too stiff") from None
        return self._factors[step]


@cache
def _pade() -> tuple[Complex, Complex]:
    """The poles above the real axis, and their residues, of the Padé approximant to exp of degrees 5 over 6."""
    order = 2 * _POLES - 1
    above = Polynomial([math.comb(_POLES - 1, k) / math.perm(order, k) for k in range(_POLES)])
    below = Polynomial([(-1) ** k * math.comb(_POLES, k) / math.perm(order, k) for k in range(_POLES + 1)])
    roots = below.roots().astype(np.complex128)
    poles = roots[roots.imag > 0]
    gaps = poles[:, None] - np.r_[poles, poles.conj()]
    residues = above(poles) / (below.coef[-1] * np.where(gaps == 0, 1, gaps).prod(1))
    return poles, residues / (-2 * (residues / poles).real.sum())  # so that it conserves probability


class Drifting(Solver):
    """For rates that move with the time: SciPy's solvers, from knot to knot."""

    def __init__(self, transitions: Transitions, knots: Vector) -> None:
        super().__init__(transitions)
        self._knots = knots

    def _advanced(self, p: Vector, start: float, span: float) -> Advanced:
        inner = self._knots[(self._knots > start) & (self._knots < start + span)]
        error = 0.0
        for begin, end in pairwise([start, *inner, start + span]):
            if end > begin:
                p, added = self._integrated(p, begin, end)
                error += added
        return p, error

    def _integrated(self, p: Vector, begin: float, end: float) -> Advanced:
        edges, span, last = self.transitions, end - begin, np.nextafter(end, 0)

        def derivative(since: float, y: Vector) -> Vector:
            return edges.derivative(y, edges.rates(min(begin + since, last)))

        def jacobian(since: float, _: Vector) -> sparse.csr_array:
            return edges.generator(edges.rates(min(begin + since, last)))

        exits = np.maximum(*(np.bincount(edges.source, edges.rates(time), edges.size) for time in (begin, last)))
        # SciPy holds the root mean square of a step's error under atol, and so its sum under size * atol.
        solver: DOP853 | Radau
        if exits.max() * span < 500 or exits.max() * span * (1e5 + 100 * len(edges.source)) < 20 * self._factor_work:
            allowed = _STEP_ERROR / 10
            solver = DOP853(derivative, 0, p, span, rtol=1e-13, atol=allowed / 10 / len(p))
        else:
            allowed = _STIFF_STEP_ERROR
            solver = Radau(derivative, 0, p, span, rtol=1e-13, atol=allowed / len(p), jac=jacobian)
        steps = 0
        while solver.status == "running":
            factorised = solver.nlu
            with np.errstate(all="ignore"):
                message = solver.step()
            if solver.nlu > factorised:
                self._budget.spend((solver.nlu - factorised) * self._factor_work)
            steps += 1
        if solver.status == "failed":
            raise Unsolvable(f"the master equation could not be integrated near t = {begin + solver.t:g}: {message}")
        # The last term is for the rounding of the time itself, which tells under a narrow pulse.
        return solver.y, steps * allowed + float(np.spacing(end) * abs(derivative(span, solver.y)).sum())
