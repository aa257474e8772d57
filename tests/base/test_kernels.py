import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from mse.base.kernels import vecmath
from mse.base.kernels.compiler import kernel
from mse.base.kernels.streams import Streams, multinomial


@kernel
def exp_array(x):
    out = np.empty_like(x)
    for i in range(x.size):
        out[i] = vecmath.exp(x[i])
    return out


def test_exp_log_and_cos_match_numpy():
    x = np.linspace(-700, 700, 2001)
    assert_allclose(exp_array(x), np.exp(x), rtol=1e-15)
    assert_array_equal(exp_array(np.array([-np.inf, -800, 0, np.nan])), [0, 0, 1, np.nan])
    assert_allclose([vecmath.log(value) for value in np.exp(x)], np.log(np.exp(x)), rtol=1e-15)
    assert vecmath.log(0.0) == -np.inf and np.isnan(vecmath.log(-1.0))
    turns = np.linspace(0, 1, 501)
    assert_allclose([vecmath.cos_turns(u) for u in turns], np.cos(2 * np.pi * turns), atol=2e-15)


def test_decay_matches_numpy():
    z = np.append(np.linspace(0, 5, 1001), 700)
    assert_allclose([vecmath.decay(value) for value in z[:-1]], np.exp(-z[:-1]), rtol=2e-15)
    assert vecmath.decay(0.0) == 1 and np.isnan(vecmath.decay(np.nan))
    assert vecmath.decay(np.inf) == pytest.approx(np.exp(-700), rel=1e-13, abs=0)


def splitmix(key, counter):
    x = (key + (counter + 1) * 0x9E3779B97F4A7C15) % 2**64
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    x = (x ^ x >> 27) * 0x94D049BB133111EB % 2**64
    return x ^ x >> 31


def test_draws_match_their_twin():
    assert splitmix(0, 0) == 0xE220A8397B1DCDAF  # SplitMix64's first output from seed 0
    streams = Streams(7, 100, 5)
    key = splitmix(splitmix(int(streams._root("p")), 2001), 0)
    bits = [splitmix(key, replicate) for replicate in range(100, 105)]
    radius, angle = (
        np.array([((b >> 24) + 0.5) / 2**40 for b in bits]),
        np.array([(b % 2**24 + 0.5) / 2**24 for b in bits]),
    )
    assert_allclose(streams.uniform("p", 2001), [((b >> 12) + 0.5) / 2**52 for b in bits], rtol=1e-15)
    assert_allclose(streams.normal("p", 2001), np.sqrt(-2 * np.log(radius)) * np.cos(2 * np.pi * angle), atol=1e-13)


def test_lognormal_matches_its_twin():
    streams = Streams(1, 0, 9)
    x = streams.normal("p", range(6))
    for t in range(1, 6):
        x[t] = 0.6 * x[t - 1] + 0.8 * x[t]
    assert_allclose(streams.lognormal("p", range(6), 0.4, autocorrelation=0.6), np.exp(0.4 * x - 0.08), rtol=1e-13)


def test_draws_are_normal_and_independent():
    z = Streams(1, 0, 20_000).normal("a", range(10), 2)
    assert stats.kstest(z.ravel(), "norm").pvalue > 0.001
    others = [Streams(2, 0, 20_000).normal("a", 0), Streams(1, 0, 20_000).normal("b", 0), np.roll(z[0, 0], 1)]
    correlations = np.corrcoef([*z.reshape(20, -1), *others])
    assert np.abs(correlations - np.eye(23)).max() < 4.5 / np.sqrt(20_000)


def test_multinomial_has_the_right_moments():
    weights, counts = np.repeat([[1.0], [0.0], [3.0], [6.0]], 5000, axis=1), np.empty((4, 5000))
    multinomial(Streams(1, 0, 5000).keys("a"), 50, weights, counts)
    assert_allclose(counts.mean(axis=1), [5, 0, 15, 30], atol=0.15)
    assert counts[2].var() == pytest.approx(50 * 0.3 * 0.7, rel=0.07)


def test_a_changed_callee_in_another_file_is_recompiled(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    header = "from mse.base.kernels.compiler import inline, kernel\n"
    (tmp_path / "caller.py").write_text(header + "from callee import f\n@kernel\ndef g():\n    return f()\n")
    for value in (1, 22):
        (tmp_path / "callee.py").write_text(header + f"@inline\ndef f():\n    return {value}\n")
        command = [sys.executable, "-c", "import caller; print(caller.g())"]
        assert int(subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout) == value
    assert list((tmp_path / "cache").rglob("*.kernel"))
