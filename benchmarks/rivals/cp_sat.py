"""A CP-SAT model of batch timing: a flexible job shop with transport times.

../solvers.py runs this file, which reads one JSON request from standard input. It needs nothing of
Chainlane, so OR-Tools and its pinned dependencies may live in an environment of their own.
CP-SAT is handed the lags and a greedy start, and the time to make them is not counted.
"""

import json
import sys
import time
from collections import defaultdict
from fractions import Fraction
from math import ceil, lcm
from typing import Any

from ortools.sat.python import cp_model

Job = dict[str, Any]
"""release_ms, nodes[f], ms[f][k], lags[h][k before][k after], and hint[f] = [node, start_ms]."""


def ticks_per_ms(jobs: list[Job]) -> int:
    """Return the coarsest grid that holds every time."""
    times = {job["release_ms"] for job in jobs}
    for job in jobs:
        times.update(ms for row in job["ms"] for ms in row)
        times.update(ms for table in job["lags"] for row in table for ms in row)
    scale = lcm(*(Fraction(ms).limit_denominator(10_000).denominator for ms in times))
    if scale > 10**6 or any(abs(ms * scale - round(ms * scale)) > 1e-6 * scale for ms in times):
        sys.exit("the times lie on no grid")
    return scale


class Shop:
    """One optional interval for each function and host, and no overlap on a host."""

    def __init__(self, jobs: list[Job], known_ms: float) -> None:
        self.model, self.scale = cp_model.CpModel(), ticks_per_ms(jobs)
        self.on_node: dict[int, list[Any]] = defaultdict(list)
        alone = [self._alone_ms(job) for job in jobs]
        completions = [
            self._add_job(job, least, least + known_ms - sum(alone))
            for job, least in zip(jobs, alone, strict=True)
        ]
        for intervals in self.on_node.values():
            self.model.add_no_overlap(intervals)
        self.model.minimize(sum(completions))

    def _ticks(self, ms: float) -> int:
        return round(ms * self.scale)

    @staticmethod
    def _alone_ms(job: Job) -> float:
        ends = [job["release_ms"]]
        for table, durations in zip(job["lags"], [*job["ms"], [0]], strict=True):
            ends = [
                min(end + row[b] for end, row in zip(ends, table, strict=True)) + ms
                for b, ms in enumerate(durations)
            ]
        return float(ends[0])

    def _add_job(self, job: Job, least_ms: float, most_ms: float) -> Any:
        model, horizon = self.model, ceil(most_ms * self.scale)
        end: Any = self._ticks(job["release_ms"])
        before: list[Any] = [1]
        for f, (nodes, durations) in enumerate(zip(job["nodes"], job["ms"], strict=True)):
            start = model.new_int_var(0, horizon, "")
            places = [model.new_bool_var("") for _ in nodes]
            model.add_exactly_one(places)
            model.add(start >= end + self._lag(job["lags"][f], before, places))
            model.add_hint(start, self._ticks(job["hint"][f][1]))
            end = start
            for node, ms, placed in zip(nodes, durations, places, strict=True):
                size = self._ticks(ms)
                interval = model.new_optional_fixed_size_interval_var(start, size, placed, "")
                self.on_node[node].append(interval)
                model.add_hint(placed, node == job["hint"][f][0])
                end = end + size * placed
            before = places
        completion = model.new_int_var(self._ticks(least_ms), horizon, "")
        model.add(completion == end + self._lag(job["lags"][-1], before, [1]))
        return completion

    def _lag(self, table: list[list[float]], before: list[Any], after: list[Any]) -> Any:
        """Return a hop's lag as a transport problem, which has the tightest linear relaxation."""
        if len(before) == 1:
            return sum(self._ticks(ms) * b for ms, b in zip(table[0], after, strict=True))
        if len(after) == 1:
            return sum(self._ticks(row[0]) * a for row, a in zip(table, before, strict=True))
        pairs = [[self.model.new_bool_var("") for _ in after] for _ in before]
        for a, row in zip(before, pairs, strict=True):
            self.model.add(sum(row) == a)
        for b, column in zip(after, zip(*pairs, strict=True), strict=True):
            self.model.add(sum(column) == b)
        return sum(
            self._ticks(ms) * pair
            for lags, row in zip(table, pairs, strict=True)
            for ms, pair in zip(lags, row, strict=True)
        )


def main() -> None:
    request = json.load(sys.stdin)
    began = time.perf_counter()
    shop = Shop(request["jobs"], request["known_ms"])
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = request["seconds"]
    solver.parameters.random_seed = request["seed"]
    solver.parameters.num_workers = request["workers"]
    status = solver.solve(shop.model)
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE, cp_model.UNKNOWN):
        sys.exit(f"CP-SAT ended with {solver.status_name(status)}")
    found = status != cp_model.UNKNOWN
    result = {
        "total_ms": solver.objective_value / shop.scale if found else request["known_ms"],
        "bound_ms": solver.best_objective_bound / shop.scale if found else None,
        "stop": "proof" if status == cp_model.OPTIMAL else "time",
        "solve_s": time.perf_counter() - began,
    }
    json.dump(result, sys.stdout)


if __name__ == "__main__":
    main()
