"""Takes the samples that a stepper ran past, from its history. They are those that the driver would have taken."""

from __future__ import annotations

from rxnc.kernels.driver import Driver, observe
from rxnc.kernels.history import History, count_samples
from rxnc.kernels.lanes import set_pause
from rxnc.kernels.memory import all_bits_if_before
from rxnc.kernels.records import Reals, Unit, inlined, jit
from rxnc.numerics.vectors import double, first_lane, integer


class Recall(Unit):
    driver: Driver
    present: Reals  # a lane's counts, while observables read earlier ones in their place


@jit
def recall(unit: Recall, steps: int, _: int) -> int:
    """After a call of the stepper that noted so many."""
    lanes, passed = unit.driver.lanes, 0
    for lane in range(lanes.width):
        passed |= ((lanes.sample_due[lane] <= lanes.time[lane]) & (lanes.live[lane] != 0)) << lane
    if steps == 1:
        passed &= ~lanes.held  # those have not moved, and an event may still come before their sample
    while passed:
        _take_passed(unit, first_lane(passed), steps)
        passed &= passed - 1
    return 0


@inlined
def _take_passed(unit: Recall, lane: int, steps: int) -> None:
    driver, job, lanes, history = unit.driver, unit.driver.job, unit.driver.lanes, unit.driver.history
    width, species, recorded = lanes.width, history.species, job.species_count
    first_row = (lanes.trajectory[lane] - job.first) * job.samples
    sample, reached = driver.sample[lane], lanes.time[lane]
    for i in range(species if job.observable_count else 0):
        unit.present[i] = lanes.counts[i * width + lane]
    while job.times[sample] <= reached:
        row, time = first_row + sample, job.times[sample]
        state = _step_over(history.times, lane, width, steps, time) * species + lane
        for n in range(recorded):
            job.out_counts[row * recorded + n] = _count_at(history, state + job.species[n] * width)
        if job.observable_count:
            for i in range(species):
                lanes.counts[i * width + lane] = double(_count_at(history, state + i * width))
            driver.interpreter.now = time
            observe(driver, lane, row)
        sample += 1
    for i in range(species if job.observable_count else 0):
        lanes.counts[i * width + lane] = unit.present[i]
    count_samples(history, sample - driver.sample[lane])
    driver.sample[lane], lanes.sample_due[lane] = sample, job.times[sample]
    set_pause(lanes, lane)


@inlined
def _count_at(history: History, place: int) -> int:
    return integer(history.whole_counts[place]) if history.is_whole else integer(history.counts[place])


@inlined
def _step_over(times: Reals, lane: int, width: int, steps: int, time: float) -> int:
    """The lane's last that began before the time, or else its first; times the width."""
    place = lane
    while steps > 1:
        half = (steps >> 1) * width
        place += half & all_bits_if_before(times, place + half, time)
        steps -= steps >> 1
    return place - lane
