"""Answers that share no code with the package."""

import json
from decimal import Decimal, localcontext
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
CASES = json.loads((ROOT / "data" / "lattices.json").read_text())
HOPS = [(0, 1), (0, -1), (1, 0), (-1, 0)]


def case_arguments(case):
    slowness = np.ones(case["shape"])
    for y, x in case["traps"]:
        slowness[y, x] = case["trap_strength"]
    return slowness, case["force"], tuple(case["target"])


def check_case(case, result):
    np.testing.assert_allclose(result.mfpt, case["mfpt"], rtol=1e-9, atol=0)
    np.testing.assert_allclose(result.mfpt, case["mfpt"], rtol=result.error_bound, atol=0)
    ties = result.optimal.values @ [1, 2, 4, 8]
    assert not (np.array(case["must_be_optimal"]) & ~ties).any()
    assert not (ties & ~np.array(case["may_be_optimal"])).any()


def solve_rows(rows, rhs):
    """Gaussian elimination on dict rows, in whatever arithmetic they hold."""
    order = list(rows)
    for n, k in enumerate(order):
        for i in order[n + 1 :]:
            if k in rows[i]:
                factor = rows[i].pop(k) / rows[k][k]
                rhs[i] -= factor * rhs[k]
                for j, entry in rows[k].items():
                    if j != k:
                        rows[i][j] = rows[i].get(j, 0) - factor * entry
    value = {}
    for k in reversed(order):
        value[k] = (rhs[k] - sum(e * value[j] for j, e in rows[k].items() if j != k)) / rows[k][k]
    return value


def precise(slowness, force, target, probabilities=None):
    """The paper's Bellman equation in 300 digits: mfpt, and gaps in units of the tie rule."""
    shape = np.shape(slowness)
    sites = [s for s in np.ndindex(shape) if s != tuple(target)]
    with localcontext(prec=300):
        w = {k: (Decimal(force) * k / 2).exp() for k in (-1, 0, 1)}

        def hops(s, a):
            ends = [((s[0] + e[0], s[1] + e[1]), w[int(np.dot(e, HOPS[a]))]) for e in HOPS]
            return [(t, r) for t, r in ends if 0 <= t[0] < shape[0] and 0 <= t[1] < shape[1]]

        def value_of(shares):
            rows, rhs = {s: {s: Decimal(1)} for s in sites}, dict.fromkeys(sites, Decimal(0))
            for s in sites:
                for a, share in shares[s].items():
                    total = sum(r for _, r in hops(s, a)) * sum(shares[s].values())
                    rhs[s] += share * Decimal(float(slowness[s])) / total
                    for t, r in hops(s, a):
                        if t in rows:
                            rows[s][t] = rows[s].get(t, 0) - share * r / total
            return solve_rows(rows, rhs) | {tuple(target): Decimal(0)}

        shares = {s: dict.fromkeys(range(4), 1) for s in sites}
        if probabilities is not None:
            shares = {s: dict(enumerate(map(Decimal, probabilities[s].tolist()))) for s in sites}
        gaps = np.full((*shape, 4), np.inf)
        while True:
            value, stable = value_of(shares), True
            for s in sites if probabilities is None else ():
                drift = [sum(r * (value[t] - value[s]) for t, r in hops(s, a)) for a in range(4)]
                gap = [d - min(drift) if d - min(drift) > 1e-150 else 0 for d in drift]
                scale = min(Decimal(float(slowness[s])), max(gap))
                gaps[s] = [g and g / scale for g in gap]
                # The rule's noise term may tie these too, so they count as at the tolerance.
                unresolved = [g < 3e-8 * np.min(slowness) * min(1, force) for g in gap]
                gaps[s][unresolved] = np.minimum(gaps[s][unresolved], 1e-6)
                if any(gap[a] for a in shares[s]):
                    shares[s], stable = {gap.index(0): 1}, False
            if stable:
                return np.array([float(value[s]) for s in np.ndindex(shape)]).reshape(shape), gaps
