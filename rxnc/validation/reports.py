"""What a validation found, for people and as JSON."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any

from rxnc.runtime.display import printable, table
from rxnc.validation.statistics import ALPHA, Comparison, Marginal


@dataclass
class Diagnosis:
    cause: str  # overflow, underflow, stalled clock, noisy clock, swamped sum, rounded constant, ...
    where: str  # the role or the reaction
    evidence: str
    remedy: str = ""
    remedy_verdict: str = ""  # what the validator made of the remedy


@dataclass
class Report:
    """One precision. `error` is the largest of the comparisons', as a share of the reference's deviation."""

    precision: str
    verdict: str
    method: str
    reference: str
    trajectories: int
    seed: int
    tolerance: float
    failed: int = 0
    stalled_share: float = 0.0
    trajectories_needed: int | None = None
    comparisons: list[Comparison] = field(default_factory=list, repr=False)
    diagnosis: Diagnosis | None = None
    speedup: float | None = None  # over fp64
    recommended: bool = False

    @property
    def worst(self) -> Comparison | None:
        side = 0 if self.verdict == "fail" else 1
        return max(self.comparisons, key=lambda c: (c.error_interval[side], c.error), default=None)

    @property
    def error(self) -> float | None:
        return max((c.error for c in self.comparisons), default=None)


@dataclass(repr=False)
class Validation:
    """A list of reports. The verdict is the worst of theirs; under `auto`, a pass if any can be recommended."""

    name: str
    reports: list[Report]
    choosing: bool
    _ends: dict[str, dict[str, Marginal]]  # the distributions at the last time, the reference's first

    def __iter__(self) -> Iterator[Report]:
        return iter(self.reports)

    def __len__(self) -> int:
        return len(self.reports)

    def __getitem__(self, index: int) -> Report:
        return self.reports[index]

    @property
    def verdict(self) -> str:
        return (min if self.choosing else max)((r.verdict for r in self), key=["pass", "inconclusive", "fail"].index)

    @property
    def recommended(self) -> str | None:
        return next((r.precision for r in self if r.recommended), None)

    def to_json(self) -> list[dict[str, Any]]:
        return [
            {"precision": r.precision, "verdict": r.verdict, "error": r.error, "false_alarm_rate": ALPHA} | asdict(r)
            for r in self
        ]

    def plot(self, path: Any) -> None:
        """Draw the distributions at the last time over each other."""
        from rxnc.validation.plots import plot

        plot(self.name, self._ends, {r.precision: r.verdict for r in self}, path)

    def __repr__(self) -> str:
        first = self.reports[0]
        lines = [
            f"{printable(self.name)}: {max(r.trajectories for r in self):,} trajectories, "
            f"method {first.method}, seed {first.seed}",
            f"against {first.reference}; tolerance {first.tolerance:.3g} of its deviation; "
            f"false alarms {ALPHA:.0%} at most",
            "",
            table(
                ["precision", "verdict", "error", "at least", "at most", "where", *["speed"] * self.choosing],
                [self._row(r) for r in self],
            ),
        ]
        if len(self) == 1 and first.comparisons:
            lines += ["", _details(first)]
        notes = [note for r in self for note in _notes(r)] + [self._advice()] * self.choosing
        return "\n".join([*lines, *[""] * bool(notes), *notes])

    def _row(self, r: Report) -> list[str]:
        speed = [f"{r.speedup:.2f}x" if r.speedup else "-"] * self.choosing
        if (c := r.worst) is None:
            return [
                r.precision,
                r.verdict,
                "-",
                "-",
                "-",
                f"{r.failed:,} of {r.trajectories:,} trajectories failed",
                *speed,
            ]
        return [
            r.precision,
            r.verdict,
            *(f"{x:.3f}" for x in (c.error, *c.error_interval)),
            f"{c.name} at t = {c.time:g}",
            *speed,
        ]

    def _advice(self) -> str:
        best = next((r for r in self if r.recommended), None)
        if best is None:
            return "No precision is shown to pass. Keep fp64" + ", or run more trajectories." * (self.verdict != "fail")
        why = {
            "fp64": "No narrower precision is both faster and shown to pass",
            "fp32": "No 16-bit mode is both faster and shown to pass",
        }
        plainly = f" {why[best.precision]}." if best.precision in why else ""
        return (
            f"Recommended: {best.precision}, at {best.speedup:.2f} times the speed of fp64.{plainly}\n"
            f"Put this line in the file:\n\n  precision {best.precision}"
        )


def _details(report: Report) -> str:
    end = report.comparisons[-1].time
    rows = [
        [
            c.name,
            c.mean,
            c.reference_mean,
            c.variance,
            c.reference_variance,
            *(float(f"{x:.3g}") for x in (c.ks, c.wasserstein, c.noise_floor, c.adjusted_p_value)),
        ]
        for c in report.comparisons
        if c.time == end
    ]
    return table([f"t = {end:g}", "mean", "reference", "variance", "reference", "KS", "W1", "noise floor", "p"], rows)


def _notes(r: Report) -> list[str]:
    if r.trajectories_needed:
        return [
            f"{r.precision}: about {r.trajectories_needed:,} trajectories would decide (-n {r.trajectories_needed})"
        ]
    if (d := r.diagnosis) is None:
        return []
    checked = f" (tried: {d.remedy_verdict})" if d.remedy_verdict else ""
    return [
        f"{r.precision}: {d.cause}",
        f"  at fault: {d.where}",
        f"  {d.evidence}",
        *[f"  remedy: {d.remedy}{checked}"] * bool(d.remedy),
    ]
