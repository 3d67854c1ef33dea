"""The squares that the data and the recruitment penalty add to the quadratic form."""

from estimation_models.ifop.kernel.objective import Model
from estimation_models.ifop.kernel.population import log_expected_recruits
from estimation_models.ifop.kernel.quadratic import Term, add_square
from estimation_models.ifop.kernel.tables import GROWTH, LOG_R0, LOG_STEEPNESS, RECRUITS
from mse.numerics.arrays import Floats, Ints, Records
from mse.numerics.jit import part


@part
def _through_curve(term: Term, blocks: Records, log_derivatives: Floats, block: int) -> int:
    """What is seen changes with log selectivity as with log numbers. Returns the places used."""
    for j in range(blocks[block].count):
        slope = 0.0
        for a in range(term.by_age.size):
            slope += term.by_age[a] * log_derivatives[block, j, a]
        term.places[j], term.slopes[j] = term.by_age.size + blocks[block].first + j, slope
    return blocks[block].count


@part
def add_ages(form: Floats, term: Term, model: Model, start: int, stop: int, stage: int) -> None:
    """A multinomial's information on the logs is n·(diag p − p·pᵀ)."""
    shares, places, slopes = term
    samples, seen, views = model.age_samples.rows, model.predictions.seen, model.predictions.rows
    blocks, derivatives = model.selectivity.blocks, model.selectivity.log_derivatives
    for n in range(start, stop):
        s, size = samples[n].prediction, samples[n].size
        if views[s].after_catch != stage:
            continue
        block, scale = views[s].block, model.age_samples.scales[n]
        for a in range(shares.size):
            shares[a] = seen[s, a] * scale
        count = _through_curve(term, blocks, derivatives, block)
        add_square(form, -size, shares, places, slopes, 0)
        for a in range(shares.size):
            form[a, a] += size * shares[a]
        for i in range(count):
            place, mean = places[i], slopes[i]
            for a in range(shares.size):
                form[a, place] += size * shares[a] * (derivatives[block, i, a] - mean)
            for j in range(i + 1):
                both = -mean * slopes[j]
                for a in range(shares.size):
                    both += shares[a] * derivatives[block, i, a] * derivatives[block, j, a]
                form[place, places[j]] += size * both * (1.0 if j < i else 0.5)


@part
def add_lengths(form: Floats, term: Term, model: Model, start: int, stop: int, stage: int) -> None:
    """Each bin adds n/p times the square of the change in its proportion p."""
    by_age, places, slopes = term
    samples, lengths, seen = model.length_samples, model.lengths, model.predictions.seen
    blocks, derivatives = model.selectivity.blocks, model.selectivity.log_derivatives
    for n in range(start, stop):
        s, size = samples.rows[n].prediction, samples.rows[n].size
        view, total = model.predictions.rows[s], 1e-300
        for a in range(by_age.size):
            total += seen[s, a]
        for i in range(lengths.bins.size if view.after_catch == stage else 0):
            for a in range(by_age.size):
                by_age[a] = seen[s, a] / total * (lengths.key[a, i] - samples.expected[n, i])
            count = _through_curve(term, blocks, derivatives, view.block)
            for j in range(4 if lengths.estimated else 0):
                places[count], slopes[count] = by_age.size + GROWTH + j, 0.0
                for a in range(by_age.size):
                    slopes[count] += seen[s, a] / total * lengths.derivatives[j, a, i]
                count += 1
            add_square(form, size / samples.expected[n, i], by_age, places, slopes, count)


@part
def add_indices(form: Floats, term: Term, model: Model, stops: Ints, y: int, stage: int) -> None:
    """`stops` ends each run's values not yet added. Its ln q and λ follow the parameters."""
    by_age, places, slopes = term
    indices, seen, views = model.indices, model.predictions.seen, model.predictions.rows
    blocks, derivatives = model.selectivity.blocks, model.selectivity.log_derivatives
    for r in range(stops.size):
        run, n = indices.runs[r], stops[r] - 1
        s = indices.rows[n].prediction
        if n >= run.start and views[s].year == y and views[s].after_catch == stage:
            stops[r], scale = n, (1 + run.exponent) / indices.biomass[n]
            for a in range(by_age.size):
                by_age[a] = scale * seen[s, a] * indices.weights[n, a]
            count = _through_curve(term, blocks, derivatives, views[s].block)
            place = by_age.size + model.priors.means.size + 2 * r
            places[count], places[count + 1], slopes[count] = place, place + 1, 1.0
            slopes[count + 1] = indices.log_biomass[n] - indices.log_biomass[run.start]
            count += 2 if run.exponent > 0 else 1  # λ at zero is held by its bound
            add_square(form, indices.rows[n].precision, by_age, places, slopes, count)


@part
def add_recruitment(form: Floats, term: Term, model: Model, x: Floats, y: int) -> None:
    """Of the recruits that this year spawns. The first year stands for those before it too."""
    by_age, places, slopes = term
    life, state = model.life, model.population
    (years, ages), stage = state.sought.shape, int(life.spawns_after_catch)
    _, by_ssb, by_steepness = log_expected_recruits(x, life, state.ssb[y])
    scale, last = by_ssb / state.ssb[y], y + life.recruitment_age
    for a in range(ages):
        by_age[a] = scale * state.numbers[stage, y, a] * life.spawning_weights[y, a]
    places[0], slopes[0] = ages + LOG_R0, 1 - by_ssb
    places[1], slopes[1] = ages + LOG_STEEPNESS, by_steepness
    for recruited in range(last if y else 1, min(last + 1, years)):
        places[2], slopes[2] = ages + RECRUITS + recruited, -1.0
        add_square(form, life.recruitment_precision, by_age, places, slopes, 3)
