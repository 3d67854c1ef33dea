"""A function round an estimator keeps its warm start and its needs, or is told that it does not."""

import functools

import pytest

from estimation_models import Depletion, PerfectKnowledge, SurplusProduction
from mse import InputError, Procedure
from mse.contracts.protocols import ActsWithinSeason, Predicts, needs_of, offers
from mse.management.fits import Assessor, Status
from tests.estimation_models.diagnostics.line import Line, observations
from tests.mse.management.toy import run, sum_of_index


def refit(estimator, passed_on=(InputError,)):
    assessor, data = Assessor(estimator, 60, passed_on), observations()
    return [assessor.assess(data.through(year)) for year in (2009, 2010, 2011)]


def test_keywords_carry_the_warm_start():
    def wrapper(*arguments, **keywords):
        return sum_of_index(*arguments, **keywords)

    for own, wrapped in zip(refit(sum_of_index), refit(wrapper), strict=True):
        assert wrapped.assessment.ssb[0, -1] == own.assessment.ssb[0, -1]
        assert not wrapped.assessment.warnings


def without_previous(data):
    return Line().fit(data)


def with_settings(data, **settings):
    SurplusProduction(**settings)
    return Line().fit(data)


@pytest.mark.parametrize("wrapper", [without_previous, with_settings])
def test_a_model_that_cannot_be_given_its_last_fit_warns(wrapper):
    first, *later = refit(wrapper)
    assert not first.assessment.warnings
    for attempt in later:
        assert attempt.status == Status.OK
        assert ["'previous'" in each for each in attempt.assessment.warnings] == [True]


def test_a_function_with_nothing_to_start_from_is_quiet():
    assert not refit(lambda data: sum_of_index(data))[-1].assessment.warnings


def test_needs_are_found_through_methods_partials_and_decorators():
    model = Depletion()
    decorated = functools.wraps(model.fit)(lambda *given, **named: model.fit(*given, **named))
    for wrapper in (model.fit, functools.partial(model.fit), decorated):
        assert needs_of(wrapper) == {"months"}


def test_a_wrapper_that_hides_needs_is_told_how_to_state_them():
    procedure = Procedure(lambda data: PerfectKnowledge().fit(data), lambda situation: 1.0)
    with pytest.raises(InputError, match=r"needs 'perfect'.*mine\.needs = model\.needs"):
        run(procedure, passed_on=(InputError,))


def test_a_hook_is_a_method_or_an_attribute():
    def rule(situation):
        return 1.0

    assert not offers(rule, ActsWithinSeason) and not offers(None, Predicts)
    rule.within_season = True
    assert offers(rule, ActsWithinSeason)
    assert offers(Line().fit(observations()).dynamics, Predicts)
