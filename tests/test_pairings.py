"""Each feature of the language with each method, precision, output and executor: it works, or is refused by name."""

import warnings
from dataclasses import dataclass

import numpy as np
import pytest

import rxnc
from bench.loopback import cluster
from rxnc.codegen.methods import METHODS, STOCHASTIC
from rxnc.ir import MODES
from rxnc.language.printing import unparse
from rxnc.results import archives
from tests.support import parse, same

pytestmark = pytest.mark.filterwarnings("ignore::rxnc.RxncWarning")


@dataclass
class Feature:
    text: str
    ode: str = ""  # each is the refusal, if there is one
    exact: str = ""
    advance: str = ""
    sbml: str = ""


FEATURES = {
    "drawn starts": Feature("species A = poisson(9)\nparam j = gamma(2, k)\n0 -> A ; j", exact="no draws"),
    "draws in events": Feature("every 0.4: A = binomial(A, 0.5) + poisson(k)", exact="no draws"),
    "drawn delay of an event": Feature(
        "every 0.3 after exponential(1): A = A + 1", exact="no draws", advance="a delay"
    ),
    "bursts": Feature("0 -> (geometric(0.4)) A ; k", exact="no draws", sbml="drawn number"),
    "a parameter as a number": Feature("0 -> (k) A ; 2"),
    "fixed delay": Feature("0 -> A ; k after 0.7", exact="no delays", advance="delayed reaction", sbml="a delay"),
    "drawn delay": Feature(
        "0 -> (poisson(2)) A ; k after gamma(2, 0.4)", "drawn or changes", "no draws", "delayed", "a delay"
    ),
    "indices": Feature("species X[1..3] = 4\nX[i] -> A ; k / i for i in 1..3"),
    "tables": Feature("table f = [0: 1, 0.5: 3, 1: 0], linear\n0 -> A ; k * f(t % 1.5)"),
    "counters": Feature("r: 0 -> A ; k\nobserve r"),
}
each_feature = pytest.mark.parametrize("name", FEATURES)
RUN = {"t_end": 2, "points": 3, "seed": 5}


def network_of(name):
    return parse(f"param k = 6\nA -> 0 ; 1\n{FEATURES[name].text}")


def identical(a, b):
    same(a, b)
    np.testing.assert_equal(archives.pack(a), archives.pack(b))


def is_refused(message, attempt):
    if message:
        with pytest.raises(rxnc.InputError, match=message):
            attempt()
    return bool(message)


@pytest.fixture(scope="module")
def client():
    with cluster(1) as (client, _):
        yield client


@each_feature
@pytest.mark.parametrize("method", METHODS)
def test_no_executor_or_output_changes_a_trajectory(name, method, client, here):
    network, size = network_of(name), 3 if method == "ode" else 300
    if method == "ode" and is_refused(FEATURES[name].ode, lambda: rxnc.compile(network, method=method)):
        return
    kernel = rxnc.compile(network, method=method)
    whole = kernel.simulate(trajectories=size, threads=1, **RUN)
    for executor in ({"threads": 2}, {"checkpoint": "ck"}, {"checkpoint": "ck"}, {"client": client}):
        identical(kernel.simulate(trajectories=size, **RUN, **executor), whole)
    np.testing.assert_array_equal(kernel.simulate(trajectories=1, **RUN).counts, whole.counts[:1])
    np.testing.assert_allclose(kernel.summarize(trajectories=size, **RUN).mean("A"), whole["A"].mean(0))
    swept = kernel.sweep({"k": [6, 2]}, trajectories=size, **RUN)
    np.testing.assert_array_equal(swept.counts[: len(whole.counts)], whole.counts)
    if kernel.exact:
        np.testing.assert_array_equal(kernel.simulate(2, size, 201, seed=5).counts[:, ::100], whole.counts)
        assert kernel.path(2, seed=5, trajectory=9)["A"][-1] == whole["A"][9, -1]
    for suffix in (".npz", ".nc"):
        whole.save(f"r{suffix}")
        identical(rxnc.load_result(f"r{suffix}"), whole)

    if method == "ode" and name == "fixed delay":
        assert is_refused("need their whole past", lambda: kernel.simulate(3, start=whole))
        return
    later = {"t_end": 3, "points": 2, "seed": 5, "start": "r.npz"}
    onward = kernel.simulate(threads=1, **later)
    np.testing.assert_array_equal(onward.counts[:, 0], whole.counts[:, -1])
    for executor in ({"checkpoint": "later"}, {"checkpoint": "later"}, {"client": client}):
        identical(kernel.simulate(**later, **executor), onward)
    if len(whole.counts) > 1:
        with pytest.raises(rxnc.InputError, match="of another run"):
            kernel.simulate(**later | {"start": kernel.simulate(2, size, seed=6)}, checkpoint="later")


@pytest.mark.parametrize("method", STOCHASTIC)
@pytest.mark.parametrize("mode", MODES)
def test_every_precision_takes_them_all(method, mode):
    """Each feature feeds a species of its own, whose mean may be off by 2% and five standard errors."""
    lines = ["param k = 6"]
    for n, feature in enumerate(FEATURES.values()):
        lines.append(f"A -> 0 ; 1\n{feature.text}".replace("A", f"A{n}"))
    network = parse("\n".join(lines))
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        found = rxnc.compile(network, mode, method).summarize(1.9, 4000, 2, seed=1)
    reference = rxnc.compile(network, method="sparse").summarize(1.9, 4000, 2, seed=2)
    for name in (f"A{n}" for n in range(len(FEATURES))):
        mean, error = reference.mean(name)[-1], (reference.variance(name)[-1] / 2000) ** 0.5
        assert said or abs(found.mean(name)[-1] - mean) < 0.02 * mean + 5 * error
    assert not said or mode.startswith("uniform")


@each_feature
def test_validation_the_master_equation_and_the_exports(name, here):
    network, feature = network_of(name), FEATURES[name]
    assert parse(unparse(network)) == network
    validation = rxnc.validate(network, "fp32", method="sparse", trajectories=4000, tolerance=0.2, **RUN)
    assert validation.verdict == "pass"
    assert (validation.to_json()[0]["reference"] == "fp64") == is_refused(feature.exact, lambda: rxnc.exact(network, 1))
    if not is_refused(feature.sbml, lambda: rxnc.tools.save_network(network, here / "m.xml")):
        rxnc.tools.save_network(network, here / "m.xml")
        own, back = (
            rxnc.compile(n, method="sparse").summarize(2, 4000, 2, seed=1) for n in (network, rxnc.load("m.xml"))
        )
        assert abs(own.mean("A") - back.mean("A"))[-1] < 5 * (own.variance("A")[-1] / 2000) ** 0.5


@each_feature
def test_advance(name):
    kernel = rxnc.compile(network_of(name), method="sparse")
    if not is_refused(FEATURES[name].advance, lambda: kernel.advance):
        states, params = kernel.arrays(20, seed=5)
        assert kernel.advance(states, params, 0, 2, 5) == 0
        np.testing.assert_array_equal(states, kernel.simulate(trajectories=20, **RUN).counts[:, -1])
