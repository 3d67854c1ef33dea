"""The depletion models in plain NumPy, from their equations, and the data that they give."""

from dataclasses import replace

import numpy as np
from scipy import stats

from mse.contracts.observations import Compositions, Observations

WEIGHTS = np.linspace(0.5, 6, 12)
WINDOW = (np.arange(12) >= 3) & (np.arange(12) <= 9)
BINS = np.arange(25.0, 130, 10)
GROWTH = {"asymptotic_length": 126, "rate": 1.0, "age_at_zero_length": -0.04}


def logistic(x, half, nearly_all):
    return 1 / (1 + np.exp(-np.log(19) * (x - half) / (nearly_all - half)))


def curve(model, p, x):
    if model.variant in ("catch-rate", "depletion") or model.selectivity == "flat":
        return np.ones_like(x, float)
    falling = 1 - logistic(x, *p["decline"]) if model.selectivity == "dome" else 1
    return logistic(x, *p["rise"]) * falling


def by_length(model, p, age):
    """The selected share of a cohort in each bin, `age` whole months after it arrived."""
    mean = 126 * (1 - np.exp(-(0.25 + (age + 0.5) / 12 + 0.04)))
    edges = np.concatenate([[-np.inf], BINS[:-1] + 5, [np.inf]])
    return np.diff(stats.norm.cdf(edges, mean, 0.1 * mean)) * curve(model, p, BINS)


def selected(model, p, age):
    if model.selectivity_by == "length":
        return by_length(model, p, age).sum()
    return curve(model, p, np.array(age + 1.0))


def project(model, p, catches=None):
    """Catch in numbers, CPUE, lengths, SSB and deviations. A cohort is named by its arrival."""
    natural, seasons = model.mortality / 12, len(p["recruits"])
    pulses = dict(
        zip(np.array(model.recruitment_steps or (1,)) - 1, p.get("shares", [1.0]), strict=True)
    )
    alive = {
        step - 12 * age: share * p["recruits"][0] * np.exp(-natural * (12 * age - step))
        * np.exp(-age * p["earlier_f"])
        for age in range(1, model.lifespan or 1)
        for step, share in pulses.items()
    }  # fmt: skip
    caught, cpue, deviations = np.zeros((3, seasons, 12))
    lengths, ssb = np.zeros((seasons, 12, BINS.size)), np.zeros(seasons)
    for season, step in np.ndindex(seasons, 12):
        now = 12 * season + step
        alive = {
            born: n
            for born, n in alive.items()
            if born >= 12 * (season - (model.lifespan or 1) + 1)
        }
        if step in pulses:
            alive[now] = pulses[step] * p["recruits"][season]
        numbers = np.array(list(alive.values()))
        selectivity = np.array([selected(model, p, now - born) for born in alive])
        cpue[season, step] = p["q"] * numbers @ selectivity
        if model.selectivity_by == "length":
            hooked = numbers @ np.array([by_length(model, p, now - born) for born in alive])
            lengths[season, step] = hooked / hooked.sum()
        if model.catch_equation == "pope":
            vulnerable = numbers @ selectivity * np.exp(-natural / 2)
            share = p["f"][season] if catches is None else catches[season, step] / vulnerable
            caught[season, step] = share * vulnerable
            numbers = numbers * np.exp(-natural) * (1 - share * selectivity)
        else:
            effort = p["f"][season] * np.exp(
                p["deviations"][season, step] if "deviations" in p else 0
            )
            if "step_f" in p:
                effort = (
                    p["step_f"][season, step]
                    * len(pulses)
                    * (model.lifespan or 1)
                    / selectivity.sum()
                )
            fishing = effort * selectivity * (catches is None or catches[season, step] != 0)
            if "step_f" in p and fishing.any():
                deviations[season, step] = np.log(effort / p["f"][season])
            total = fishing + natural
            caught[season, step] = (numbers * fishing / total * (1 - np.exp(-total))).sum()
            numbers = numbers * np.exp(-total)
        alive, ssb[season] = dict(zip(alive, numbers, strict=True)), numbers.sum() * WEIGHTS[-1]
    return caught, cpue, lengths, ssb, deviations


def unfished_ssb_per_recruit(model, shares):
    months = (
        np.subtract.outer(
            12 * np.arange(1, (model.lifespan or 1) + 1), model.recruitment_steps or (1,)
        )
        + 1
    )
    return WEIGHTS[-1] * (np.exp(-model.mortality * months / 12) * shares).sum()


def expected_recruits(model, p, ssb):
    unfished, h = (
        p["r0"] * unfished_ssb_per_recruit(model, p.get("shares", [1])),
        model.steepness or 0.95,
    )
    return 4 * h * p["r0"] * ssb / (unfished * (1 - h) + (5 * h - 1) * ssb)


def objective(model, p, data):
    seasons = len(p["recruits"])
    catches = data.catch.reshape(seasons, 12) / WEIGHTS
    rates = model.variant == "catch-rate"
    caught, cpue, lengths, ssb, deviations = project(model, p, None if rates else catches)
    total = np.nansum(np.log(data.index.reshape(seasons, 12) / cpue)[:, WINDOW] ** 2) / (2 * 0.2**2)
    if not rates and model.catch_equation == "baranov":
        sd, months = (0.05, True) if model.variant == "f-deviations" else (0.2, WINDOW)
        fitted = (catches > 0) & months
        total += (np.log(catches[fitted] / caught[fitted]) ** 2).sum() / (2 * sd**2)
    total += (deviations**2).sum() / (2 * model.deviation_sd**2)
    if (model.lifespan or 1) > 1:
        total += (p["earlier_f"] - 1) ** 2 / 2
    if sd := model.recruitment_sd:
        misses = np.log(p["recruits"][1:] / expected_recruits(model, p, ssb[:-1])) + sd**2 / 2
        total += (misses**2).sum() / (2 * sd**2)
    if model.selectivity_by == "length":
        seen = data.catch_lengths.proportions.reshape(lengths.shape) + 1e-4
        total += 50 * (seen * np.log(seen / (lengths + 1e-4))).sum()
    return total


def unpack(model, names, x):
    """The estimator's parameter vector under the names used here."""
    named = dict(zip(names, x, strict=True))

    def family(start):
        return np.array([value for name, value in named.items() if name.startswith(start)])

    unit = 126 / 12 if model.selectivity_by == "length" else 1
    shares = np.exp(family("log_recruitment_share["))
    p = {
        "recruits": np.exp(family("log_recruitment[")),
        "f": family("f[") if model.variant == "catch-rate" else np.exp(family("log_f[")),
        "q": np.exp(named["log_catchability[cpue]"]),
        "shares": shares / shares.sum(),
        "earlier_f": named["earlier_fishing_mortality"],
        "r0": np.exp(named["log_unfished_recruitment"]),
    }
    for key, name in (("rise", "selectivity"), ("decline", "decline")):
        p[key] = unit * (named[f"{name}_50"] + np.array([0, np.exp(named[f"log_{name}_width"])]))
    if family("log_step_f[").size:
        p["step_f"] = np.exp(family("log_step_f[")).reshape(-1, 12)
    return p


def true_values(model, seasons=4):
    p = {
        "recruits": 1e6 * np.exp(0.5 * np.sin(2.0 * np.arange(seasons))),
        "f": 0.2 + 0.06 * np.cos(1.3 * np.arange(seasons)),
        "q": 2e-5,
        "rise": (55.0, 70.0) if model.selectivity_by == "length" else (4.5, 7.0),
        "decline": (90.0, 110.0) if model.selectivity_by == "length" else (9.0, 12.0),
        "earlier_f": 1.0,
    }
    return p | (
        {"shares": np.array([0.6, 0.4])} if len(model.recruitment_steps or (1,)) > 1 else {}
    )


def observations(model, p, noise=0.0, seed=0):
    caught, cpue, lengths, _, _ = project(model, p)
    rows, random = caught.size, np.random.default_rng(seed)
    data = Observations(
        years=2001 + np.arange(rows) // 12,
        steps=np.arange(rows) % 12,
        steps_per_year=12,
        season_start=7,
        fleets=("fleet",),
        catch=(caught * WEIGHTS).reshape(rows, 1) * random.lognormal(0, noise / 4, (rows, 1)),
        indices=("cpue",),
        index=cpue.reshape(rows, 1) * random.lognormal(0, noise, (rows, 1)),
        mean_weights=np.tile(WEIGHTS, len(caught)),
    )
    if model.selectivity_by != "length":
        return data
    shares = lengths.reshape(rows, 1, -1)
    if noise:
        shares = random.multinomial(50, shares) / 50
    samples = Compositions(shares, np.full((rows, 1), 50.0))
    return replace(data, length_bins=BINS, catch_lengths=samples)


def made_up(model, seasons=4, noise=0.2, seed=0):
    return observations(model, true_values(model, seasons), noise, seed)
