import warnings

import pytest

import rxnc
from rxnc.runtime.kernel import Kernel
from tests.support import parse

pytestmark = pytest.mark.filterwarnings("error::rxnc.RxncWarning")
OPTIONS = {"t_end": 1, "points": 2, "trajectories": 20_000, "seed": 1}


def warn_in(monkeypatch, is_doubted, kept=True):
    """Make the runs in some precisions warn, as the audit does."""
    simulate = Kernel.simulate

    def doubted(self, **options):
        result = simulate(self, **options)
        if is_doubted(self.precision):
            if kept:
                result.meta["warnings"].append("a doubt")
            warnings.warn("a doubt", rxnc.RxncWarning, stacklevel=2)
        return result

    monkeypatch.setattr(Kernel, "simulate", doubted)


def test_a_mode_that_warns_does_not_pass_though_its_samples_are_right():
    network = parse("species A = 1000\nA -> 0 ; 30")  # all are gone long before the end
    validation = rxnc.validate(network, "uniform-bf16-rtn", **OPTIONS)
    assert (validation.verdict, validation[0].trajectories_needed) == ("inconclusive", None)
    assert validation[0].error < 1e-3
    assert any("stood still" in text for text in validation.to_json()[0]["warnings"])
    assert "inconclusive (warned)" in str(validation)
    assert "clock stood still" in str(validation)


def test_auto_never_recommends_a_mode_that_warns(monkeypatch):
    warn_in(monkeypatch, lambda precision: precision != "fp64")
    monkeypatch.setattr("rxnc.validation.trials.Trials.seconds", lambda _, c: 2 if str(c.precision) == "fp64" else 1)
    validation = rxnc.validate(parse("0 -> A ; 1"), "auto", **OPTIONS)
    assert validation.recommended == "fp64"
    assert [report.precision for report in validation if report.verdict == "pass"] == ["fp64"]


def test_no_remedy_is_a_mode_that_warns(monkeypatch):
    warn_in(monkeypatch, lambda precision: "sr" in precision)
    report = rxnc.validate(parse("0 -> A ; 1024\n0 -> B ; 1"), "fp32, sum = bf16-rtn", reference="fp64", **OPTIONS)[0]
    assert (report.diagnosis.remedy, report.diagnosis.remedy_verdict) == ("precision fp32", "pass")


def test_a_warning_that_is_not_about_the_result_reaches_the_caller(monkeypatch):
    warn_in(monkeypatch, lambda precision: precision == "fp32", kept=False)
    with pytest.warns(rxnc.RxncWarning, match="a doubt"):
        assert rxnc.validate(parse("0 -> A ; 1"), "fp32", **OPTIONS).verdict == "pass"


def test_the_audits_warning_is_kept_and_gives_the_cause():
    validation = rxnc.validate(
        parse("0 => A ; 1000 - A"), "mixed-bf16-sr", t_end=30, points=2, trajectories=3000, seed=1
    )
    report = validation[0]
    assert (report.verdict, report.diagnosis.cause) == ("fail", "audit warning")
    assert "'0 => A ; 1000 - A'" in report.diagnosis.evidence
    assert report.warnings[0] in str(validation)
