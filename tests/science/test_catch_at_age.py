"""The shared catch-at-age kernels against plain NumPy, and their reverse passes against differences.

`advance` and the estimated errors are held to the twin of `daf`, and to the integrated fit's simulated stock.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mse.base.gradients import compiled, with_gradient
from mse.science.catch_at_age import cohorts, terms

RNG = np.random.default_rng(1)


def differences(function, x):
    steps = 1e-6 * np.eye(x.size).reshape(-1, *x.shape)
    return np.reshape([(function(x + step) - function(x - step)) / 2e-6 for step in steps], x.shape)


def check(forward, back, known, twin, **inputs):
    expected = twin(**inputs)
    weights = RNG.normal(size=expected.shape)

    def ours(values):
        return compiled(forward, back, known, [*values.values()], expected.shape)

    assert_allclose(ours(inputs), expected, rtol=1e-13)
    slopes = with_gradient(lambda values: {"": (ours(values) * weights).sum()}, inputs)[1]
    for name, value in inputs.items():
        wanted = differences(lambda x, name=name: (twin(**inputs | {name: x}) * weights).sum(), value)
        assert_allclose(slopes[name], wanted, atol=1e-7, err_msg=name)


def test_numbers_per_recruit():
    def twin(mortality):
        survival = np.exp(-mortality)
        return np.r_[1, survival[:-1].cumprod()] / np.r_[np.ones(4), 1 - survival[-1]]

    check(cohorts.per_recruit, cohorts.per_recruit_back, (), twin, mortality=RNG.uniform(0.3, 0.9, 5))


@pytest.mark.parametrize("centred", [False, True])
def test_normal_errors(centred):
    errors, precision = RNG.normal(size=(3, 6)), RNG.uniform(size=(3, 6)) * (np.arange(6) != 2)

    def twin(errors):
        return (precision * (errors - centred * np.average(errors, 1, precision, keepdims=True)) ** 2).sum(axis=1) / 2

    found, slopes = terms.normal_rows(errors, precision, centred)
    assert_allclose(found, twin(errors), rtol=1e-13)
    assert_allclose(slopes, differences(lambda x: twin(x).sum(), errors), atol=1e-8)


def test_predicted_ages_and_lengths():
    views = np.array([[0, 1, terms.BY_AGE, 0, 3], [1, 1, 0, 1, 4], [1, 0, 1, 1, 4]])

    def twin(numbers, chance, keys, chosen):
        lengths = [numbers[1] * chance[1 - key] @ keys[key] * chosen[1] for key in (0, 1)]
        return np.array([np.r_[numbers[0] * chance[1], 0], *lengths])

    shapes = {"numbers": (2, 3), "chance": (2, 3), "keys": (2, 3, 4), "chosen": (2, 4)}
    check(terms.predict, terms.predict_back, [views], twin, **{key: RNG.random(own) for key, own in shapes.items()})


def test_a_sample_is_multinomial():
    predicted, found, slopes = np.array([[3.0, 5.0, 2.0]]), np.zeros(1), np.zeros((1, 3))

    def twin(predicted):
        return 50 * np.log([0.2, 0.8] / (predicted[0, :2] / predicted.sum())) @ [0.2, 0.8]

    views, observed = np.array([[0, 0, 0, 0, 3]]), np.array([[0.2, 0.8, 0.0]])
    terms.compare(views, observed, np.array([50.0]), terms.STATED, predicted, found, slopes)
    assert found[0] == pytest.approx(twin(predicted), rel=1e-4)
    assert_allclose(slopes, differences(twin, predicted), rtol=1e-4)
