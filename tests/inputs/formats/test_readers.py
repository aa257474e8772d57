"""Each format, read back to the stock that was written in it."""

import re
from dataclasses import replace

import numpy as np
import pytest

from mse.base.errors import InputError
from mse.base.tables.options import ReadOptions
from mse.base.tables.source import Source
from mse.inputs.conditioning.curves import with_curve
from mse.inputs.formats.catalogue import assessments

from . import files
from .files import FBAR, MATURITY, ONES, WANDERING, WEIGHT, F, M, N, Z, binary, dput


def read(*contents, stock=None):
    sources = [Source(f"file{at}", one.encode() if isinstance(one, str) else one) for at, one in enumerate(contents)]
    ((kind, found),) = assessments(sources)
    return kind.read(found, ReadOptions(stock=stock))


@pytest.mark.parametrize(
    ("contents", "n", "f"),
    [
        pytest.param([binary(files.flstock()), binary(files.flindex())], WANDERING, FBAR, id="FLStock"),
        pytest.param([binary(files.sam())], WANDERING, FBAR, id="SAM"),
        pytest.param([binary(files.wham(1))], WANDERING, FBAR, id="WHAM 1"),
        pytest.param([binary(files.wham(2))], WANDERING, FBAR, id="WHAM 2"),
        pytest.param([dput(files.asap())], N, FBAR, id="ASAP"),
        pytest.param([binary(files.asap())], N, FBAR, id="ASAP saved from R"),
        pytest.param([dput(files.bam())], N, F.max(axis=1), id="BAM"),
    ],
)
def test_history_and_index(contents, n, f):
    stock = read(*contents)
    assert stock.ages.tolist() == [1, 2, 3, 4, 5]
    np.testing.assert_allclose([stock.ssb, stock.dead_catch, stock.f], [files.ssb(n), files.catch(n), f], rtol=1e-9)
    residuals = np.log(stock.surveys[0].observed / stock.vulnerable(stock.surveys[0]))
    np.testing.assert_allclose(residuals - residuals.mean(), np.log(files.ERROR), atol=1e-9)


def test_iterations_are_draws_about_the_median():
    stock = read(binary(files.flstock(np.multiply.outer([[2.0], [0.5], [1.0]], WANDERING))))
    np.testing.assert_allclose([one.ssb / stock.ssb for one in stock.draws.stocks], np.outer([2, 0.5, 1], ONES[:, 0]))
    np.testing.assert_allclose(stock.fleets[0].landings, 0.8 * files.catch(WANDERING))


def test_seasons_become_a_year_with_the_same_ssb_and_catch():
    f, n = np.array([0.8 * F, 0.2 * F]), np.array([N, N * np.exp(-0.8 * F - M / 2)])
    slots = {
        "stock.n": n,
        "harvest": f,
        "m": M / 2,
        "mat": [0 * MATURITY, MATURITY],
        "landings.wt": [WEIGHT, 2 * WEIGHT],
    }
    stock, z = read(binary(files.flstock(**slots, **{"discards.n": 0 * N}))), f + M / 2
    np.testing.assert_allclose(stock.ssb, (n[1] * np.exp(-files.TIME * z[1]) * WEIGHT * MATURITY).sum(axis=1))
    np.testing.assert_allclose(stock.dead_catch, (n * f / z * -np.expm1(-z) * slots["landings.wt"]).sum(axis=(0, 2)))


def test_harvest_rates_become_f():
    np.testing.assert_allclose(read(binary(files.flstock(units="hr", harvest=1 - np.exp(-F)))).f, FBAR)


def test_one_of_several_is_chosen_by_name_or_position():
    both = [files.flstock(), files.flstock(2 * WANDERING)]
    with pytest.raises(InputError, match="2 FLStocks, so name one with --stock"):
        read(binary(both))
    for content, name in ((both, "2"), (dict(zip(("north", "south"), both, strict=True)), "South")):
        np.testing.assert_allclose(read(binary(content), stock=name).ssb, 2 * files.ssb(WANDERING))


def test_inputs_alone_name_the_command_that_fits_them():
    with pytest.raises(InputError, match=r"no fit.*mse assess sam"):
        read(binary(files.flstock(np.nan * N)))


def test_sam_draws_have_its_standard_error_and_median():
    stock = read(binary(files.sam()))
    logs = np.log([one.ssb[-1] / stock.ssb[-1] for one in stock.draws.stocks])
    assert logs.std() == pytest.approx(0.2, rel=0.1)
    assert np.median(logs) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("time", [0.0, 0.5])
def test_openmse_arrays(time):
    output = np.array([(3 * WEIGHT * MATURITY).T] * 2)
    stock = read(binary(files.openmse(Fec_age=output, Wt_age_C=output, spawn_time_frac=np.full(2, time))))
    n = 1000 * np.exp(M - M.cumsum(axis=1))
    n[0, -1] /= 1 - np.exp(-M[0, -1])
    for t in range(1, len(n)):
        alive = n[t - 1] * np.exp(-Z[t - 1])
        n[t] = [1000, *alive[:-2], alive[-2:].sum()]
    np.testing.assert_allclose(stock.ssb, (n * np.exp(-time * Z) * output[0].T).sum(axis=1))
    np.testing.assert_allclose(stock.dead_catch, (files.caught(n) * output[0].T).sum(axis=1))


def test_openmse_initial_depletion():
    stock = read(binary(files.openmse(initD=np.full(2, 0.6))))
    assert stock.ssb[0] / stock.points["ssb0"] == pytest.approx(0.6)


def test_openmse_ranges_are_filled_in_either_order_and_separator():
    stock = read(files.STOCK, files.FLEET.replace(",", ";").replace(".", ","))
    drawn = np.array([(one.natural_mortality[0, 0, 0], one.ssb[-1] / one.points["ssb0"]) for one in stock.draws.stocks])
    np.testing.assert_allclose(
        np.quantile(drawn, [0, 0.5, 1], axis=0), [[0.25, 0.3], [0.3, 0.35], [0.35, 0.4]], atol=0.01
    )
    assert stock.years[[0, -1]].tolist() == [2001, 2020]
    assert any("no Fleet was given" in note for note in read(files.STOCK).notes)
    with pytest.raises(InputError, match="no Stock"):
        read(files.FLEET)
    with pytest.raises(InputError, match=r"'Vmaxlen' has 'o\.6'"):
        read(files.STOCK + files.FLEET.replace("Vmaxlen,1,1", "Vmaxlen,0.5,o.6"))


def test_a_bend_that_the_data_do_not_place_is_at_a_fifth_of_unfished_ssb():
    stock = read(dput(files.asap()))
    level = replace(stock, recruits=np.full(12, 1000.0), ssb=np.linspace(3000, 4000, 12))
    alive = np.exp(-np.cumsum([0, *M[-1], *[0.2] * 200]) - files.TIME * np.array([*M[-1], *[0.2] * 201]))
    ssb0 = 1000 * alive @ np.pad(WEIGHT[-1] * MATURITY[-1], (0, 201), "edge")
    curve = with_curve(level, None)[0]
    assert (curve.recruitment.a * curve.recruitment.b, curve.recruitment.b) == pytest.approx((1000, 0.2 * ssb0))
    assert "assumed to bend at 20%" in curve.notes[0]
    assert "collapses at any SPR below" in with_curve(replace(level, recruits=level.ssb / 3), None)[0].notes[1]


def test_openmse_tables_may_have_empty_columns_and_padded_cells():
    untidy = [re.sub(r"(?m)^(\w+),", r",, \1 ,,", text).replace(",", ";") for text in (files.STOCK, files.FLEET)]
    np.testing.assert_array_equal(read(*untidy).ssb, read(files.STOCK, files.FLEET).ssb)
