"""The samples and discards inside a run of Stock Synthesis, and the data inside an openMSE model."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

from mse.base.errors import InputError
from mse.base.tables.options import ReadOptions
from mse.base.tables.source import Source
from mse.inputs.conditioning.contract import silent
from mse.inputs.conditioning.fits.integrated.conditioning import unlike_source
from mse.inputs.conditioning.fits.integrated.fitting import posterior_of, solve
from mse.inputs.conditioning.fits.integrated.likelihood import Likelihood
from mse.inputs.formats import openmse
from mse.inputs.formats.raw_data.catalogue import read_stock_data
from mse.inputs.formats.raw_data.description import Selection
from mse.inputs.formats.raw_data.stock_synthesis import _with_its_start
from mse.inputs.formats.stock_synthesis.text import ReportText
from tests.inputs.formats import files

from .synthetic_report import WEIGHT, Synthetic

RUN = Synthetic(discards=True)
KEY = "\nAGE_AGE_KEY\nKEY: 1\nmean 0.5 1.5 2.5 3.5 4.5 5.5 6.5\nSD 0.001 0.5 0.5 0.5 0.5 0.5 0.5\n"
DISCARDS = """
DISCARD_SPECIFICATION
#_Fleet units errtype
1 2 -2

DISCARD_OUTPUT
Fleet Yr Obs Exp Std_use Use
1 2004 0.25 0.2 0.15 1
1 2005 0.9 0.2 0.15 -1
1 2006 0.2 0.2 0.15 1
"""
REPORT = RUN.text().replace("\nPARAMETERS", f"{KEY}{DISCARDS}\nPARAMETERS", 1)
SAMPLES = """#V3.30.20.00
Size_Bins_pop
Length: 5 15 25 35 45 55 65
Size_Bins_dat
Length: 15 25 45

Composition_Database
Yr Seas Fleet Kind Part Ageerr Sex Lbin_lo Lbin_hi Bin Obs Nsamp_adj Used?
2003 1 1 AGE 2 1 1 5 65 1 0.1 40 _
2003 1 1 AGE 2 1 2 5 65 1 0.15 40 _
2003 1 1 AGE 2 1 1 5 65 4 0.75 40 _
2003 1 1 AGE 1 1 1 5 65 1 1 7 _
2004 1 1 AGE 0 1 1 5 65 2 1 9 _
2005 1 1 AGE 2 1 1 5 65 2 1 9 skip
2006 1 3 AGE 0 1 1 25 25 2 1 9 _
2007 1 3 AGE 0 1 1 5 65 2 1 12 _
 End_comp_data
"""


def read(*texts):
    names = ("Report.sso", "CompReport.sso")
    return read_stock_data(
        [Source(name, text.encode()) for name, text in zip(names, texts, strict=False)], ReadOptions()
    )


def test_samples_are_pooled_over_sexes_and_keep_their_part_and_their_ageing_error():
    data = read(REPORT, SAMPLES)
    (kept, thrown), (seen,) = data.fleets[0].samples, data.surveys[0].samples
    np.testing.assert_allclose(kept.proportions[2], [0.25, 0, 0.75])
    assert (kept.sizes.sum(), thrown.sizes[2], seen.sizes[6], seen.sizes.sum()) == (40, 7, 12, 12)
    assert thrown.of_discards and not kept.of_discards and not data.fleets[1].samples
    np.testing.assert_allclose(kept.reading[2], [ndtr(-1), ndtr(3) - ndtr(-1), ndtr(-3)])
    assert any("ages at given lengths; the samples of all that Trawl caught" in note for note in data.notes)


def test_a_fraction_discarded_becomes_a_weight():
    discards = read(REPORT).fleets[0].discards
    thrown = (RUN.history[3][1][0][0] * (1 - RUN.kept[0]) * WEIGHT).sum()
    assert np.flatnonzero(discards.values > 0).tolist() == [3, 5] and discards.sigma[3] == pytest.approx(0.2)
    assert discards.values[3] == pytest.approx(1.1 * thrown * np.sqrt((0.25 / 0.75) / (0.2 / 0.8)), rel=1e-3)


def test_samples_that_are_cut_short_or_of_another_run_are_refused():
    with pytest.raises(InputError, match=r"CompReport\.sso is truncated"):
        read(REPORT, SAMPLES[:-30])
    with pytest.raises(InputError, match="two files of one run"):
        read(*(text.replace("\n", f"\nStartTime: {day}\n", 1) for text, day in ((REPORT, "Mon"), (SAMPLES, "Tue"))))


def test_the_samples_beside_a_report_are_found(real_data):
    if not (folder := real_data / "ss3" / "simple_small").joinpath("CompReport.sso.gz").exists():
        pytest.skip("needs the public files")
    data = read_stock_data([Source.read(folder / "Report.sso.gz")], ReadOptions())
    ages, lengths = data.fleets[0].samples
    assert (ages.sizes[0], lengths.sizes[0]) == pytest.approx((25, 50), 1e-4) and lengths.edges[-2:] == (80, 90)
    assert lengths.proportions[0] @ lengths.lengths == pytest.approx(61.1787, 1e-4)  # as the report prints it
    likelihood = Likelihood(data)
    assert likelihood.stacks[0].classes[0].tolist() == [*range(1, 16)]  # the data's, whatever the ageing error
    assert np.isfinite((posterior := posterior_of(likelihood))(posterior.start)[0])


def test_an_openmse_model_gives_its_real_catch_indices_and_samples():
    plain = read_stock_data([Source("om.rds", files.binary(files.openmse()))], ReadOptions())
    years, ages = plain.weight.shape
    slots = {
        "Year": plain.years[2:] * 1.0,
        "Cat": np.full((1, years - 2), 7.0),
        "VInd": np.arange(1.0, years - 1)[None],
        "CV_VInd": np.array([[0.3]]),
        "CAA": np.tile(np.arange(ages) * 1.0, (1, years - 2, 1)),
    }
    data = read_stock_data([Source("om.rds", files.binary(files.openmse(Data=slots)))], ReadOptions())
    (fleet,), (survey,) = data.fleets, data.surveys
    assert np.isnan(fleet.landings.values[1]) and fleet.landings.values[2] == 7 and not plain.fleets[0].samples
    assert fleet.samples[0].sizes.tolist() == [0, 0] + [sum(range(ages))] * (years - 2)
    assert data.region is None
    assert survey.fleet == fleet.name and survey.index.sigma[-1] == pytest.approx(np.sqrt(np.log(1.09)))


def refit(data):
    return solve(likelihood := Likelihood(data), posterior_of(likelihood), None, silent)


def test_the_lengths_in_an_openmse_model_give_back_its_history():
    length, edges = np.array([15.0, 28, 38, 45, 50]), np.arange(0.0, 76, 5)
    keys = {"Len_age": np.tile(length[:, None], (2, 1, 12)), "LenCV": np.full(2, 0.15)}
    plain = read_stock_data([Source("om.rds", files.binary(files.openmse(**keys)))], ReadOptions())
    stock = openmse.read_model([Source("om.rds", files.binary(files.openmse(**keys)))], ReadOptions())
    caught = files.caught(stock.numbers[:, 0]) @ np.diff(ndtr((edges / length[:, None] - 1) / 0.15))
    slots = {"Year": plain.years * 1.0, "CAL_bins": edges, "SpInd": stock.ssb[None], "CV_SpInd": np.array([[0.05]])}
    slots["CAL"] = (2000 * caught / caught.sum(axis=1, keepdims=True)).round()[None]
    data = read_stock_data([Source("om.rds", files.binary(files.openmse(Data=slots, **keys)))], ReadOptions())
    assert data.length_cv == 0.15 and data.fleets[0].samples[0].lengths[:2] == (2.5, 7.5)
    held = replace(data.fleets[0], selectivity=Selection(stock.fleets[0].selectivity[:-1, 0]))  # it is no exact ogive
    np.testing.assert_allclose(refit(replace(data, fleets=[held])).state().ssb, stock.ssb, rtol=0.01)


def test_a_run_with_no_early_deviations_starts_in_equilibrium():
    data, early = replace(read(REPORT), initial_f=0.0), REPORT.replace("SR_sigmaR", "Early_InitAge_3 0.1\n9 SR_sigmaR")
    starts = [_with_its_start(data, ReportText("Report.sso", text), []).initial_sigma for text in (REPORT, early)]
    assert starts == [0.01, None]


def test_a_refit_that_ends_at_its_source_by_another_path_is_warned_of():
    years, source = np.arange(2001, 2006), np.array([np.nan, 8.0, 4, 2, 3])

    def said(*ssb):
        return "".join(unlike_source(years, np.array(ssb), np.array([ssb]), source))

    assert not said(1.0, 8.5, 4.1, 2.2, 3.1)
    assert "0.50 times it in 2002 and 2.00 times it in 2004" in said(1.0, 4, 4, 4, 3)
    assert "in 2005 is 2.00 times" in said(1.0, 16, 8, 4, 6) and "follow" not in said(1.0, 16, 8, 4, 6)
