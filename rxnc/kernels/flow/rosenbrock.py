"""One step of Hairer and Wanner's RODAS: of order 4, L-stable, and with a cubic through the step.

It needs nothing from earlier steps, so a firing that changes a derivative costs one step and no more. The cubic is what
rates and samples read, so its error is tested as well as that of the step's end.
"""

from __future__ import annotations

from math import inf

from rxnc.kernels.interpreter import Interpreter
from rxnc.kernels.memory import call
from rxnc.kernels.records import Indices, Reals, Record, Unit, jit, outlined
from rxnc.numerics.stepping import below
from rxnc.numerics.vectors import larger, smaller

STAGES, _GAMMA = 6, 0.25
_A5 = (1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950)
_ARGUMENTS = (
    (),
    (1.544,),
    (0.9466785280815826, 0.2557011698983284),
    (3.314825187068521, 2.896124015972201, 0.9986419139977817),
    _A5,
    (*_A5, 1.0),
)
_COUPLINGS = (
    (),
    (-5.6688,),
    (-2.430093356833875, -0.2063599157091915),
    (-0.1073529058151375, -9.594562251023355, -20.47028614809616),
    (7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160),
    (8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054),
)
_CURVE = (  # the step's whole change, and the two bends of the cubic
    (*_A5, 1.0, 1.0),
    (10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823, 1.025137723295662),
    (-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386, -6.594389125716872),
)
_TESTS = 3  # places in the step at which the cubic is tested
# A slope is known no better than what it reads, so no step is shortened for an error that is smaller than that.
_INHERITED, _TIME_NOISE = 0.1, 1e-14  # as shares of the other variables' tolerance, and of the time


def _square(rows: tuple[tuple[float, ...], ...]) -> Reals:
    return Reals([[*row, *[0.0] * (STAGES - len(row))] for row in rows])


class Tableau(Record):
    times: Reals = Reals([0, 0.386, 0.21, 0.63, 1, 1])
    drifts: Reals = Reals([0.25, -0.1043, 0.1035, -0.0362, 0, 0])
    arguments: Reals = _square(_ARGUMENTS)
    couplings: Reals = _square(_COUPLINGS)
    curve: Reals = _square(_CURVE)
    tests: Reals = Reals([1 / 64, 0.25, 0.75])


class Rosenbrock(Unit):
    """All its arrays are scratch. Those with several rows have variable i of row r at `r * size + i`."""

    interpreter: Interpreter
    tableau: Tableau
    program: int  # gives the slopes at the interpreter's `trial`
    size: int
    reads_time: bool

    # What it is given.
    time: float = 0.0
    end: float = 0.0
    tolerance: float = 0.0
    start: Reals
    floor: Reals  # of each variable's allowed error

    # What it gives.
    cubic: Reals  # the three coefficients after the start, for a time that runs from 0 to 1
    error: float = 0.0  # as a multiple of what is allowed
    undefined: int = -1  # a variable whose slope was not finite

    slope: Reals
    drift: Reals  # of the slopes, with the time
    noise: Reals  # of the slopes
    jacobian: Reals
    factors: Reals
    pivots: Indices
    stages: Reals


FIRST_ATTEMPT, ANOTHER_ATTEMPT = range(2)


@jit
def attempt_step(step: Rosenbrock, request: int, lane: int) -> int:
    """Returns 0 if the slopes are undefined at the start."""
    step.undefined, step.error = -1, 0.0
    if request == FIRST_ATTEMPT:
        _differentiate(step, lane)
        if step.undefined >= 0:
            return 0
    span = step.end - step.time
    if step.reads_time:
        _find_drift(step, lane, span)
    _factorise(step, span)
    for stage in range(STAGES):
        _take_stage(step, lane, stage, span)
    for i in range(step.size):
        change = _weighted(step, step.tableau.curve, 0, i)
        first, second = _weighted(step, step.tableau.curve, 1, i), _weighted(step, step.tableau.curve, 2, i)
        step.cubic[i], step.cubic[step.size + i], step.cubic[2 * step.size + i] = (
            change + first,
            second - first,
            -second,
        )
        _judge(step, i, step.stages[(STAGES - 1) * step.size + i], step.start[i] + change, span)
    for test in range(_TESTS):
        if step.error <= 1:
            _test_cubic(step, lane, step.tableau.tests[test], span)
    return 1


@outlined
def _evaluate(step: Rosenbrock, lane: int, time: float) -> None:
    """A break may lie at the end, and the slopes must not see it."""
    machine = step.interpreter
    machine.now = smaller(time, larger(step.time, below(step.end)))
    call(machine, step.program, lane)
    for i in range(step.size):
        if not abs(machine.values[i]) < inf and step.undefined < 0:
            step.undefined = i


@jit
def _differentiate(step: Rosenbrock, lane: int) -> None:
    machine, size = step.interpreter, step.size
    for i in range(size):
        machine.trial[i], step.noise[i], step.drift[i] = step.start[i], 0.0, 0.0
    _evaluate(step, lane, step.time)
    for i in range(size):
        step.slope[i] = machine.values[i]
    undefined = step.undefined
    for j in range(size):
        scale = larger(
            abs(step.start[j]) + 1e3 * step.floor[j] / step.tolerance,
            1e-4 * abs(step.slope[j]) * (step.end - step.time),
        )
        machine.trial[j] = step.start[j] + 1e-8 * scale
        _evaluate(step, lane, step.time)
        for i in range(size):
            entry = (machine.values[i] - step.slope[i]) / (machine.trial[j] - step.start[j])
            step.jacobian[i * size + j] = entry if abs(entry) < inf else 0.0
            step.noise[i] += _INHERITED * step.tolerance * abs(step.jacobian[i * size + j] * step.start[j])
        machine.trial[j] = step.start[j]
    step.undefined = undefined


@jit
def _find_drift(step: Rosenbrock, lane: int, span: float) -> None:
    """From two later times. One alone would have to be so close that rounding spoiled a stiff step."""
    machine = step.interpreter
    for i in range(step.size):
        machine.trial[i] = step.start[i]
    _evaluate(step, lane, step.time + 1e-3 * span)
    near = machine.now - step.time
    for i in range(step.size):
        step.drift[i] = (machine.values[i] - step.slope[i]) / near
    _evaluate(step, lane, step.time + 2e-3 * span)
    far = machine.now - step.time
    for i in range(step.size):
        bend = ((machine.values[i] - step.slope[i]) / far - step.drift[i]) / (far - near)
        step.drift[i] = step.drift[i] - near * bend if 0 < near < far else 0.0


@jit
def _factorise(step: Rosenbrock, span: float) -> None:
    """I / (gamma span) less the Jacobian, by Gaussian elimination with pivots from each column."""
    size, factors = step.size, step.factors
    for n in range(size * size):
        factors[n] = -step.jacobian[n]
    for i in range(size):
        factors[i * size + i] += 1 / (_GAMMA * span)
    for column in range(size):
        pivot = column
        for row in range(column + 1, size):
            if abs(factors[row * size + column]) > abs(factors[pivot * size + column]):
                pivot = row
        step.pivots[column] = pivot
        for j in range(column, size):
            factors[column * size + j], factors[pivot * size + j] = (
                factors[pivot * size + j],
                factors[column * size + j],
            )
        for row in range(column + 1, size):
            multiple = factors[row * size + column] = factors[row * size + column] / factors[column * size + column]
            if multiple != 0:
                for j in range(column + 1, size):
                    factors[row * size + j] -= multiple * factors[column * size + j]


@outlined
def _solve(step: Rosenbrock, stage: int) -> None:
    """In place, for one row of the stages."""
    size, factors, x, first = step.size, step.factors, step.stages, stage * step.size
    for column in range(size):
        pivot = step.pivots[column]
        x[first + column], x[first + pivot] = x[first + pivot], x[first + column]
        for row in range(column + 1, size):
            x[first + row] -= factors[row * size + column] * x[first + column]
    for row in range(size - 1, -1, -1):
        for j in range(row + 1, size):
            x[first + row] -= factors[row * size + j] * x[first + j]
        x[first + row] /= factors[row * size + row]


@jit
def _weighted(step: Rosenbrock, weights: Reals, row: int, i: int) -> float:
    """A sum over the stages. One with no weight may hold anything."""
    total = 0.0
    for stage in range(STAGES):
        if weights[row * STAGES + stage] != 0:
            total += weights[row * STAGES + stage] * step.stages[stage * step.size + i]
    return total


@jit
def _take_stage(step: Rosenbrock, lane: int, stage: int, span: float) -> None:
    machine, tableau = step.interpreter, step.tableau
    if stage:
        for i in range(step.size):
            machine.trial[i] = step.start[i] + _weighted(step, tableau.arguments, stage, i)
        _evaluate(step, lane, step.time + tableau.times[stage] * span)
    for i in range(step.size):
        slope = machine.values[i] if stage else step.slope[i]
        earlier = _weighted(step, tableau.couplings, stage, i) / span
        step.stages[stage * step.size + i] = slope + earlier + tableau.drifts[stage] * span * step.drift[i]
    _solve(step, stage)


@jit
def _test_cubic(step: Rosenbrock, lane: int, share: float, span: float) -> None:
    """By how far its slope is from the equations'. The solve turns that into an error, stiff or not."""
    machine, size, cubic = step.interpreter, step.size, step.cubic
    for i in range(size):
        machine.trial[i] = step.start[i] + share * (cubic[i] + share * (cubic[size + i] + share * cubic[2 * size + i]))
    _evaluate(step, lane, step.time + share * span)
    for i in range(size):
        slope = (cubic[i] + share * (2 * cubic[size + i] + 3 * share * cubic[2 * size + i])) / span
        step.stages[i] = slope - machine.values[i]
    _solve(step, 0)
    for i in range(size):
        _judge(step, i, step.stages[i] * smaller(4 * share, 1.0), machine.trial[i], span)


@jit
def _judge(step: Rosenbrock, i: int, error: float, value: float, span: float) -> None:
    noise = step.noise[i] + _TIME_NOISE * step.time * abs(step.drift[i])
    noise /= 1 / span + abs(step.jacobian[i * step.size + i])
    allowed = step.tolerance * larger(abs(step.start[i]), abs(value)) + step.floor[i] + noise
    ratio = abs(error) / allowed
    step.error = larger(ratio, step.error) if ratio < inf and abs(value) < inf else inf
