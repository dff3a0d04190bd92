"""Algorithms 1 to 3 of arXiv:2311.18488, line by line, in Python floats. Slow on purpose."""

import itertools
import math
from dataclasses import dataclass, field

import numpy as np

EMPTY_MINIMUM = 2.0**64
"""What a check of weight one sends, in units of the largest prior. The paper has no such checks."""


@dataclass
class Run:
    correction: list[int]
    stages: list[dict] = field(default_factory=list)
    trace: list[int] = field(default_factory=list)
    posteriors: list[float] = field(default_factory=list)


def hd(x):
    return 0 if x > 0 else 1


def sgn(x):
    return 1 - 2 * hd(x)


class Paper:
    def __init__(self, h, priors):
        self.h = np.asarray(h, int)
        self.llr = [math.log((1 - q) / q) for q in np.broadcast_to(priors, self.h.shape[1])]
        self.columns_of = [np.flatnonzero(row).tolist() for row in self.h]
        self.checks_of = [np.flatnonzero(column).tolist() for column in self.h.T]
        self.edges = [(i, j) for i, columns in enumerate(self.columns_of) for j in columns]
        self.certain = EMPTY_MINIMUM * max(self.llr)

    def ms(self, s, max_iter=100, alpha=0.75):
        run = self._start()
        self._min_sum(run, list(s), max_iter, alpha, -1)
        return run

    def lp(self, s, max_iter=100, lp_alpha=0.9):
        run = self._start()
        self._linear_program(run, list(s), dict.fromkeys(self.edges, 0.0), max_iter, lp_alpha)
        return run

    def ms_lp(
        self,
        s,
        ms_max_iter=25,
        lp_max_iter=75,
        alpha=0.75,
        lp_alpha=0.9,
        early_stop=True,
        handover="balanced",
        stall_distance=None,
    ):
        run = self._start()
        d_v = max(map(len, self.checks_of)) if stall_distance is None else stall_distance
        u, v = self._min_sum(run, list(s), ms_max_iter, alpha, d_v if early_stop else -1)
        if run.stages[-1]["stop"] != "converged":
            bar = {e: u[e] + v[e] if handover == "sum" else (alpha * u[e] - v[e]) / 2 for e in self.edges}
            self._linear_program(run, list(s), bar, lp_max_iter, lp_alpha)
        return run

    def _start(self):
        return Run([0] * len(self.llr), posteriors=self.llr)

    def _decide(self, run, s, posteriors):
        run.posteriors = posteriors
        run.correction = [hd(x) for x in posteriors]
        estimate = (self.h @ run.correction % 2).tolist()
        run.trace.append(sum(a != b for a, b in zip(s, estimate, strict=True)))
        return estimate

    def _min_sum(self, run, s, max_iter, alpha, d_v):
        u, v = dict.fromkeys(self.edges, 0.0), {}
        estimate, iterations, stalled = [0] * len(s), 0, False
        while estimate != s and iterations < max_iter and not stalled:
            v = {(i, j): self.llr[j] + alpha * sum(u[k, j] for k in self.checks_of[j] if k != i) for i, j in u}
            for i, j in self.edges:
                others = [v[i, k] for k in self.columns_of[i] if k != j]
                u[i, j] = (-1) ** int(s[i]) * math.prod(map(sgn, others)) * min(map(abs, others), default=self.certain)
            totals = [llr + alpha * sum(u[i, j] for i in self.checks_of[j]) for j, llr in enumerate(self.llr)]
            previous, estimate = estimate, self._decide(run, s, totals)
            stalled = sum(a != b for a, b in zip(previous, estimate, strict=True)) <= d_v
            iterations += 1
        stop = "converged" if estimate == s else "stalled" if stalled else "max_iter"
        run.stages.append({"name": "ms", "iterations": iterations, "stop": stop})
        return u, v

    def _linear_program(self, run, s, bar, max_iter, lp_alpha):
        estimate, iterations = (self.h @ run.correction % 2).tolist(), 0
        while estimate != s and iterations < max_iter:
            bar = {(i, j): lp_alpha / 2 * self._lp_step(bar, s, i, j) for i, j in self.edges}
            totals = [llr + sum(bar[i, j] for i in self.checks_of[j]) for j, llr in enumerate(self.llr)]
            estimate = self._decide(run, s, totals)
            iterations += 1
        run.stages.append(
            {"name": "lp", "iterations": iterations, "stop": "converged" if estimate == s else "max_iter"}
        )

    def _lp_step(self, bar, s, i, j):
        """T⁰ − T¹ − S, with every word of the check's parity enumerated."""
        others = [bar[i, k] for k in self.columns_of[i] if k != j]
        t = [-math.inf if others else -self.certain] * 2
        for word in itertools.product((0, 1), repeat=len(others)):
            own_bit = (s[i] + sum(word)) % 2
            t[own_bit] = max(t[own_bit], sum(itertools.compress(others, word)))
        return t[0] - t[1] - (self.llr[j] + sum(bar[k, j] for k in self.checks_of[j] if k != i))
