"""The JJM's objective from its equations, in plain NumPy. It shares no code with the kernel."""

from collections import Counter

import numpy as np
from scipy import special


class PlainJJM:
    """`groups` gives the parameters by name. `terms` holds the objective's parts."""

    def __init__(self, control, data, groups, quadratic):
        self.control, self.data, self.p = control, data, groups
        self.years, self.ages, self.terms = data.years.tolist(), data.ages, Counter()
        self.names, self.fleets = data.fleets + data.indices, len(data.fleets)
        self.first_deviate = self.years[0] - self.ages.size + self.ages[0]
        self.selectivity = np.array([self.curves(source.owner) for source in control.sources])
        self.log_f = groups["log_f"].reshape(-1, self.fleets).T
        self.fished = data.catch.T > 0
        self.f = (np.exp(self.log_f) * self.fished)[..., None] * self.selectivity[: self.fleets]
        self.numbers, self.z, self.ssb = {}, {}, {}
        for stock in range(len(control.stocks)):
            self.project(stock)
            self.add_recruitment(stock)
        for source in range(len(self.names)):
            self.add_data(source)
            self.add_selectivity(source)
        self.add_priors()
        self.add_f_penalty(quadratic)

    def blocks(self, number):
        kind = "fleet" if number < self.fleets else "index"
        count = len(self.control.sources[number].selectivity.changes.years) + 1
        return self.p[f"selectivity[{kind} {self.names[number]}]"].reshape(count, -1)

    def curves(self, number):
        source = self.control.sources[number]
        given, q = source.selectivity, source.catchability
        position = np.minimum(np.arange(self.ages.size), given.free_ages - 1)
        age, curves = self.ages[position], []
        for values in self.blocks(number):
            if given.option == 1:
                curve = np.exp(values)[position]
                used = (self.ages >= q.first_age) & (self.ages <= q.last_age) if q else slice(None)
                curves.append(curve / curve[used].mean())
            elif given.option == 2:
                curves.append(special.expit(np.exp(values[0]) * (age - values[1])))
            else:
                p1, p2, p3 = np.exp(values)
                up, x1, x2 = p2, p1, p1 + p2 + p3
                if q:
                    up, x1, x2 = p1, p1 + values[1], 2 * p1 + values[1] + p3
                rising = special.expit(np.log(19) * (age - x1) / up)
                curves.append(rising * special.expit(-np.log(19) * (age - x2) / p3) / 0.95**2)
        return [
            curves[sum(year >= change for change in given.changes.years)] for year in self.years
        ]

    def regime(self, stock, year):
        """Its number among all regimes, and the regime itself."""
        before = sum(len(other.regimes) for other in self.control.stocks[:stock])
        number = before + sum(year >= r.shift_year for r in self.control.stocks[stock].regimes[1:])
        return number, self.control.regimes[number]

    def natural_mortality(self, stock, year):
        year, own = max(year, self.years[0]), self.control.stocks[stock]
        number, regime = self.regime(stock, year)
        rates = np.full(self.ages.size, self.p["log_natural_mortality"][regime.mortality_set])
        positions = self.control.mortality_sets[regime.mortality_set].change_positions
        at_age = self.p[f"log_mortality_at_age[set {regime.mortality_set + 1}]"]
        for position, value in zip(positions, at_age, strict=True):
            rates[position:] = value
        steps = self.p[f"log_mortality_steps[{own.name}]"]
        for step_year, step in zip(own.mortality_walk.years, steps, strict=True):
            rates += step * (step_year <= year and self.regime(stock, step_year)[0] == number)
        return np.exp(rates)

    def deviates(self, stock):
        values = self.p["recruitment_deviation"].reshape(-1, len(self.control.stocks))[:, stock]
        return dict(zip(range(self.first_deviate, self.years[-1] + 1), values, strict=True))

    def total_f(self, stock):
        return self.f[[fleet.stock == stock for fleet in self.control.fleets]].sum(axis=0)

    def project(self, stock):
        own, m = self.control.stocks[stock], self.natural_mortality(stock, 0)
        mature, time = np.multiply(own.weights, own.maturity), self.data.spawning_time
        alive = np.exp(self.p["log_r0"][self.regime(stock, 0)[0]] - np.append(0, np.cumsum(m[:-1])))
        alive[-1] /= 1 - np.exp(-m[-1])
        b0 = alive * np.exp(-m * time) @ mature
        self.ssb[stock] = dict.fromkeys(range(self.first_deviate - 9, self.first_deviate + 1), b0)
        for year, deviate in self.deviates(stock).items():
            row = year - self.years[0]
            alive[0] = np.exp(self.p["mean_log_recruitment"][self.regime(stock, year)[0]] + deviate)
            z = self.natural_mortality(stock, year) + (self.total_f(stock)[row] if row >= 0 else 0)
            spawners = alive * np.exp(-z * time) * mature
            self.ssb[stock].setdefault(year, spawners[int(row < 0) :].sum())
            self.numbers[stock, year], self.z[stock, year], left = alive, z, alive * np.exp(-z)
            alive = np.concatenate([[0], left[:-2], [left[-2:].sum()]])

    def expected_recruits(self, stock, number, year):
        regime, ssb, lag = self.control.regimes[number], self.ssb[stock], self.ages[0]
        b0 = ssb[regime.shift_year - lag if regime.shift_year else self.first_deviate]
        r0, h = np.exp([self.p["log_r0"][number], self.p["log_steepness"][regime.recruitment_set]])
        b = ssb[year - lag]
        return {
            1: b * r0 / b0 * np.exp(np.log(4 * h / (1 - h)) * (1 - b / b0)),
            2: 4 * h * r0 * b / (b0 * (1 - h) + (5 * h - 1) * b),
            3: np.exp(self.p["mean_log_recruitment"][number]),
            4: b * r0 / b0 * np.exp(1.25 * np.log(5 * h) * (1 - b / b0)),
        }[self.control.curve_shape]

    def add_recruitment(self, stock):
        deviates, first, listed, total = self.deviates(stock), self.regime(stock, 0)[0], {}, 0
        sigmas = []
        for number, regime in enumerate(self.control.stocks[stock].regimes, start=first):
            sigmas.append(np.exp(self.p["log_recruitment_sd"][regime.recruitment_set]))
            n, squares = len(regime.curve_years), 0
            for year in regime.curve_years:
                expected = self.expected_recruits(stock, number, year)
                squares += np.log(self.numbers[stock, year][0] / expected) ** 2
            if self.control.plain_sums:
                self.terms["recruitment"] += 1.4 * (squares + sum(np.square([*deviates.values()])))
                return
            total += squares * (1 + 1 / (2 * n)) / (2 * sigmas[-1] ** 2) + n * np.log(sigmas[-1])
            listed |= dict.fromkeys(regime.curve_years, sigmas[-1])
            gap = self.p["log_r0"][number] - self.p["mean_log_recruitment"][number]
            self.terms["scale"] += gap**2 / 2
        unlisted = np.array([year for year in deviates if year not in listed])
        for run in np.split(unlisted, np.flatnonzero(np.diff(unlisted) > 1) + 1):
            sigma = listed.get(run[0] - 1, sigmas[0])
            if self.control.older_layout:
                run = [*run, *(year for year in (run[0] - 1, run[-1] + 1) if year in listed)]
            total += sum(deviates[year] ** 2 for year in run) / (2 * sigma**2)
            total += (len(run) - 1) * np.log(sigma)
        total += sum(value**2 for year, value in deviates.items() if year >= min(listed))
        self.terms["recruitment"] += total + self.control.projection_years * np.log(sigmas[-1])

    def lengths(self, linf, k, lo):
        return linf - (linf - lo) * np.exp(-k * np.arange(self.ages.size))

    def length_key(self, stock, year):
        *growth, cv = np.exp(
            self.p[f"log_growth[set {self.regime(stock, year)[1].growth_set + 1}]"]
        )
        bins, mean = self.data.length_bins, self.lengths(*growth)[:, None]
        low, high = (
            special.ndtr((bins + (bins[1] - bins[0]) * side - mean) / (cv * mean))
            for side in (-0.5, 0.5)
        )
        return (high - low) / (high - low).sum(axis=1, keepdims=True)

    def add_data(self, number):
        data, source, i = self.data, self.control.sources[number], number - self.fleets
        weights = np.concatenate([data.catch_weights, data.index_weights], axis=1)[:, number]
        if self.control.weights_from_growth:
            growth = [prior.value for prior in self.control.growth_sets[0].priors[:3]]
            weights[:] = 7.778994e-6 * self.lengths(*growth) ** 3.089248476
        for row, year in enumerate(self.years):
            alive, z = self.numbers[source.stock, year], self.z[source.stock, year]
            if i < 0 and self.fished[number, row]:
                seen = alive * self.f[number, row] / z * (1 - np.exp(-z))
                gap = np.log((data.catch[row, number] + 1e-4) / (seen @ weights[row] + 1e-4))
                self.terms["catch"] += gap**2 / (2 * np.log(1 + data.catch_cv[row, number] ** 2))
                self.add_samples("fleet", data.catch_ages, data.catch_lengths, row, number, seen)
            elif i >= 0:
                seen = alive * np.exp(-z * data.index_timing[i]) * self.selectivity[number, row]
                self.add_samples("index", data.index_ages, data.index_lengths, row, i, seen)
                name, taken = data.indices[i], np.less_equal(source.catchability.steps.years, year)
                log_q = self.p[f"log_q[{name}]"][0] + self.p[f"log_q_steps[{name}]"] @ taken
                index = np.exp(log_q) * (seen @ weights[row]) ** np.exp(self.p["log_q_power"][i])
                if data.index[row, i] > 0:
                    variance = np.log(1 + data.index_cv[row, i] ** 2)
                    self.terms["index"] += np.log(data.index[row, i] / index) ** 2 / (2 * variance)

    def add_samples(self, kind, ages, lengths, row, i, seen):
        shares = read = seen / seen.sum()
        if self.control.ageing_error:
            read = self.data.ageing_error @ shares
            read = read / read.sum() if kind == "fleet" else read
        predicted = [("ages", ages, read)]
        if lengths.sample_size[row, i]:
            stock = (self.control.fleets if kind == "fleet" else self.control.indices)[i].stock
            predicted.append(("lengths", lengths, shares @ self.length_key(stock, self.years[row])))
        offset = 0 if self.control.plain_sums else 0.001
        for name, samples, expected in predicted:
            divergence = special.rel_entr(samples.proportions[row, i] + offset, expected + offset)
            self.terms[f"{kind}_{name}"] += samples.sample_size[row, i] * divergence.sum()

    def add_selectivity(self, number):
        source, logs = self.control.sources[number], np.log(self.selectivity[number])
        given, kind, total = source.selectivity, "fleet" if number < self.fleets else "index", 0
        if given.phase < 0:
            return
        rows = [year - self.years[0] for year in given.changes.years]
        for curve in logs[[0, *rows]] if given.option == 1 else ():
            total += sum(np.diff(curve, 2) ** 2) / (2 * given.curvature**2)
            for j in range(self.ages.size // 2, given.free_ages + 1):  # counted from 1
                total += max(curve[j - 2] - curve[j - 1], 0) ** 2 / (2 * given.decline**2)
        if given.option == 1 or (given.option, kind) in ((3, "fleet"), (2, "index")):
            for row, sigma in zip(rows, given.changes.sigmas, strict=True):
                total += sum((logs[row - 1] - logs[row]) ** 2) / (2 * sigma**2)
        for block, values in enumerate(self.blocks(number) if source.owner == number else ()):
            if given.option == 1:
                self.terms["scale"] += 20 * np.log(np.exp(values).mean()) ** 2
            elif (given.option, kind) == (3, "fleet"):
                total += values**2 @ ((0.1, 0.1, 5) if block else (0.5, 0.1, 1))
        self.terms[f"{kind}_selectivity"] += total

    def add_priors(self):
        def lognormal(term, logs, priors):
            for log, prior in zip(logs, priors, strict=True):
                self.terms[term] += (
                    (prior.phase > 0) * ((log - np.log(prior.value)) / prior.cv) ** 2 / 2
                )

        def walk(term, values, steps):
            self.terms[term] += (steps.phase > 0) * sum((values / steps.sigmas) ** 2) / 2

        control, p = self.control, self.p
        for i, (name, index) in enumerate(zip(self.data.indices, control.indices, strict=True)):
            q = index.catchability
            lognormal("q_priors", [*p[f"log_q[{name}]"], p["log_q_power"][i]], [q.level, q.power])
            walk("q_priors", p[f"log_q_steps[{name}]"], q.steps)
        lognormal("priors", p["log_steepness"], [s.steepness for s in control.recruitment_sets])
        lognormal("priors", p["log_recruitment_sd"], [s.sigma for s in control.recruitment_sets])
        lognormal("priors", p["log_natural_mortality"], [s.rate for s in control.mortality_sets])
        for i, growth in enumerate(control.growth_sets):
            lognormal("priors", p[f"log_growth[set {i + 1}]"], growth.priors)
        for i, each in enumerate(control.mortality_sets):
            offsets = p[f"log_mortality_at_age[set {i + 1}]"] - np.log(each.rate.value)
            self.terms["priors"] += (
                (each.change_phase > 0) * sum(offsets**2) / (2 * each.rate.cv**2)
            )
        for stock in control.stocks:
            walk("priors", p[f"log_mortality_steps[{stock.name}]"], stock.mortality_walk)

    def add_f_penalty(self, quadratic):
        if quadratic:
            self.terms["f_penalty"] += 1e-4 * ((self.f - 0.2) ** 2).sum()
            return
        for stock in range(len(self.control.stocks)):
            excess = self.total_f(stock)[:, 1:5].mean(axis=1) - 3
            self.terms["f_penalty"] += 10 * sum(((excess + np.hypot(excess, 0.05)) / 2) ** 2)


def plain_at(problem, x):
    layout = problem.layout
    groups = {name: x[group] for name, group in layout.parameters.groups.items()}
    return PlainJJM(layout.control, problem.data, groups, layout.quadratic)
