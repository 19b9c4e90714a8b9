"""Ranges under uncertain matrices, on the page and in pictures."""

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import policycast as pc
from page_support import Page, awkward_model, rows, skip_pictures
from policycast.report.style import new_axes, saving


@pytest.fixture(scope="module")
def model():
    certain = awkward_model()
    law = pc.Dirichlet(counts=[[18, 2, 0], [0, 9, 1], [0, 0, 1]], prior=1, opens="positive")
    return pc.with_uncertainty(certain, transitions=dict.fromkeys(certain.actions, law))


@pytest.mark.slow
def test_the_page_gives_the_range_the_rows_and_the_priors_shift(model, tmp_path, monkeypatch):
    skip_pictures(monkeypatch)
    pc.write_report(model, tmp_path, within=2, runs=100, certify_time=0, draws=30)
    page = Page(tmp_path).check()
    risk = page.results["uncertainty"]["passage"]["within"]
    assert (risk["without_prior"], risk["at_mean"]) == approx((0.01, 3 / 22 * 2 / 12))
    assert "is 2.27% (probably " in page.text
    assert page.figures[2][0] == "/uncertainty/passage/within/q05"
    assert "and é & ü, from “<b>x</b>”" in page.text
    assert not any(mark in page.html for mark in ("<script", "<b>x", "<u>"))
    assert float(rows(tmp_path / "report-uncertainty-passage.csv")[3][3]) == approx(risk["q95"])
    assert float(rows(tmp_path / "report-uncertainty-prior.csv")[1][3]) == risk["prior_shift"]


def test_the_pictures_show_the_results_own_numbers(model):
    found = pc.uncertainty(model, pc.mdp_controller(model, [0, 0, 0]), draws=30, within=4, curve=4)
    band = pc.plots.uncertainty_band(found, ax=new_axes())
    assert band.lines[0].get_ydata()[:5] == approx(found["passage.curve.cdf"].median)
    assert band.collections[0].get_paths()[0].vertices[:, 1].max() == approx(found["passage.within"].q95)
    bars = pc.plots.uncertainty_drivers(found, "passage.within", ax=new_axes())
    assert [bar.get_width() for bar in bars.patches] == [
        row.share for row in found.drivers("passage.within").rows
    ]
    with saving():
        bars.figure.draw_without_rendering()
    for name in ("passage.within", "value.mean"):  # the second is the same in every draw
        counts = pc.plots.uncertainty_histogram(found, name, ax=new_axes())
        assert np.sum([bar.get_height() for bar in counts.patches]) == 30
    with pytest.raises(pc.InputError, match="needs a curve"):
        pc.plots.uncertainty_band(found, "value.mean")
