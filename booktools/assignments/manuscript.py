"""The invented manuscript: what is true of its model, and what it prints."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from booktools.assignments.draws import Draws, rounded
from fraclib import Caputo, Model, convergence

CLAIMS = "r0", "equilibrium", "threshold", "share", "order", "memory"
PEOPLE, HORIZON = 10_000, 200
SEIQR = Model(
    compartments=["S", "E", "I", "Q", "R"],
    flows=[
        (None, "S", "mu*N"),
        ("S", "E", "beta*S*I/N"),
        ("E", "I", "sigma*E"),
        ("E", "Q", "q*E"),
        ("I", "R", "gamma*I"),
        ("Q", "R", "rho*Q"),
        *[(name, None, f"mu*{name}") for name in "SEIQR"],
    ],
    infected=["E", "I"],
    parameters=dict.fromkeys(["beta", "sigma", "q", "gamma", "rho", "mu"], 0.1),
)


@dataclass(frozen=True)
class Manuscript:
    faulty: frozenset[str]
    printed: dict[str, Any]
    truth: dict[str, Any]


def manuscript(draw: Draws) -> Manuscript:
    """Each fault touches one claim: the misprinted rate, for one, has no bearing on S, E or I."""
    faulty = frozenset(draw.sample(CLAIMS, draw.choice([2, 3, 4])))
    sigma, q, gamma = draw.number(0.2, 0.35), draw.number(0.12, 0.3, 2), draw.number(0.15, 0.25)
    rho, mu, alpha = draw.number(0.07, 0.16), draw.number(0.002, 0.005), draw.number(0.65, 0.8, 2)
    leave_e, leave_i = sigma + q + mu, gamma + mu
    beta = rounded(draw.number(2.2, 3.5) * leave_e * leave_i / sigma, 3)
    rates = {"beta": beta, "sigma": sigma, "q": q, "gamma": gamma, "rho": rho, "mu": mu}
    model, first = SEIQR.with_parameters(**rates), draw.choice(range(10, 41))
    y0, method = {"S": PEOPLE - first, "I": first}, draw.choice(["pece", "grunwald-letnikov"])

    r0 = beta * sigma / (leave_e * leave_i)
    E = mu * PEOPLE * (1 - 1 / r0) / leave_e
    state = [PEOPLE / r0, E, sigma * E / leave_i, q * E / (rho + mu)]
    ordinary, fractional = (
        model.solve((0, HORIZON), y0, Caputo(order), t_eval=range(HORIZON + 1))["I"]
        for order in (1, alpha)
    )
    peak = int(ordinary.argmax())
    ratio = fractional[peak:] / ordinary[peak:]
    nearing, crossing, reversal = (
        peak + int(np.argmax(ratio > level))
        for level in (draw.number(0.4, 0.7), 1, draw.number(1.2, 1.6))
    )
    safe = nearing - 1
    # Sound or not, the last claim reaches as far beyond the table, so only a run can settle it.
    last = (reversal if "memory" in faulty else safe) - draw.choice(range(10, 17))
    behind = int(np.argmax(fractional < 0.9 * ordinary))  # for its first days, memory may lead
    last = min(max(last, behind + 2), crossing - 1)
    days = [behind, (behind + last) // 2, last]
    truth: dict[str, Any] = {
        "r0": r0,
        "missing": None,
        "rho": rho,
        "threshold": r0 * leave_e - sigma - mu,
        "share": 100 * q / leave_e,
        "order": 1 + alpha if method == "pece" else 1,
        "until": safe,
    }
    missing, factor = draw.choice([("sigma", 1 / sigma), ("leave_e", leave_e)])
    errors: dict[str, dict[str, Any]] = {
        "r0": {"r0": r0 * factor, "missing": missing},
        "equilibrium": {"rho": rounded(rho * draw.choice([0.4, 0.6, 1.6, 2.5]), 3)},
        "threshold": {"threshold": r0 * draw.number(1.2, 1.5) * leave_e - sigma - mu},
        "share": {"share": 100 * q / draw.choice([1, leave_e + gamma])},
        "order": {"order": draw.choice([1, 2 + alpha] if method == "pece" else [1 + alpha, 2])},
        "memory": {"until": reversal},
    }
    printed: dict[str, Any] = rates | truth | {
        "alpha": alpha, "people": PEOPLE, "first": first, "method": method,
        "state": [*state, PEOPLE - sum(state)],
        "course": [(day, ordinary[day], fractional[day]) for day in days],
    }  # fmt: skip
    for claim in faulty:
        printed |= errors[claim]
    evidence = {
        "measured": _measured_order(model.with_parameters(rho=printed["rho"]), y0, alpha, method),
        "quarantined": q * E / (printed["rho"] + mu),
        "last": (ordinary[printed["until"]], fractional[printed["until"]]),
        "crossing": crossing,
    }
    return Manuscript(faulty, printed, truth | evidence)


def _measured_order(model: Model, y0: dict[str, int], alpha: float, method: str) -> float:
    problem = (0, 10), y0, Caputo(alpha)
    return convergence(
        lambda step: model.solve(*problem, method=method, step=step),
        model.solve(*problem, rtol=1e-10),
        steps=[0.02, 0.01],
        t=[10],
    ).order
