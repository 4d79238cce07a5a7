"""The estimate command, and what both commands say of the noise."""

import csv

import numpy as np
import pytest
from cli_support import bases, bedgraph, estimate, real_data, run, smooth, table
from numpy.testing import assert_allclose, assert_array_equal

import haarlr

RANDOM = np.random.default_rng(0)
POISSON = RANDOM.poisson(np.repeat([4, 40, 9], 200))
OVERDISPERSED = RANDOM.negative_binomial(10, 10 / 5010, 500)
WEEKS = RANDOM.poisson(np.tile([3000, 1000, 1000, 1000, 1000, 0, 0], 30))
TRACK = "--format", "bedgraph"


def columns(result):
    names, *rows = csv.reader(result.lines)
    return dict(zip(names, np.array(rows, float).T, strict=True))


@pytest.mark.parametrize(
    ("options", "keywords"),
    [
        ("", {}),
        ("--max-level 3 --boundary periodic", {"max_level": 3, "boundary": "periodic"}),
        ("--period 5", {"period": 5}),
        ("--gain 2 --sigma 1.5", {"family": haarlr.CountNoise(gain=2, sigma=1.5)}),
        ("--size 4", {"family": haarlr.CountNoise(size=4)}),
        ("--family negative-binomial", {"family": haarlr.NegativeBinomial()}),
        ("--family binomial --trials 70", {"family": haarlr.Binomial(70)}),
        ("--family exponential", {"family": "exponential"}),
        ("--exposure week", {"exposure": np.arange(1, 601)}),
    ],
)
def test_options_reach_the_library(options, keywords):
    found = columns(estimate(table(counts=POISSON), *options.split()))
    assert list(found) == ["week", "count", "estimate"]
    assert_allclose(found["estimate"], haarlr.estimate(POISSON, **keywords).mean, rtol=1e-9)


@pytest.mark.parametrize(("options", "level"), [(["--interval"], 0.95), (["--interval", "0.5"], 0.5)])
def test_each_column_gets_its_band(options, level):
    content = "a,b\n" + "".join(f"{a},{b}\n" for a, b in zip(POISSON, OVERDISPERSED, strict=False))
    found = columns(run("estimate", *options, "-", "--column", "a", "--column", "b", stdin=content))
    assert list(found)[2:] == [f"{name}_{end}" for name in "ab" for end in ("estimate", "lower", "upper")]
    for name in "ab":
        expected = haarlr.estimate(found[name]).interval(level)
        assert_allclose([found[f"{name}_lower"], found[f"{name}_upper"]], expected, rtol=1e-9)


def test_trials_that_differ_by_row():
    trials = np.random.default_rng(1).poisson(3, 400)
    successes = np.random.default_rng(2).binomial(trials, 0.9)
    content = "n,count\n" + "".join(f"{n},{k}\n" for n, k in zip(trials, successes, strict=True))
    options = "--family", "binomial", "--exposure", "n", "--interval"
    found = columns(estimate(content, *options))
    assert_allclose(found["estimate"], 0.9, atol=0.04)
    assert found["upper"].max() <= 1
    assert "line 402, column count: 3 is more than the trials" in estimate(content + "2,3\n", *options).error
    assert "use haarlr estimate" in smooth(content, *options[:4]).error


def test_extreme_values_are_refused_by_line():
    assert "line 3, column count: 4e+80 is too large" in estimate("count\n1\n4e80\n").error
    assert "line 3, column e: an exposure of 1e-50" in estimate("count,e\n1,1\n4,1e-50\n", "--exposure", "e").error


def test_negative_values_need_a_sigma():
    content = table(counts=[0.5, -1.25, 2, 0.25])
    assert "--sigma" in estimate(content).error
    assert_allclose(estimate(content, "--sigma", 2).estimates().mean(), 0.375, rtol=0.02)


@pytest.mark.parametrize(
    ("counts", "said"),
    [(POISSON, "Poisson counts\n"), (POISSON / 20, "times 0.05 (--gain 0.05)"), (OVERDISPERSED, "overdispersed")],
)
def test_it_says_what_noise_it_found(counts, said):
    assert said in estimate(table(counts=counts)).stderr


def test_the_options_that_it_names_give_the_same_estimate():
    found = estimate(table(counts=OVERDISPERSED))
    given = estimate(table(counts=OVERDISPERSED), *found.stderr.partition("(")[2].strip(")\n").split())
    assert_allclose(given.estimates(), found.estimates(), rtol=1e-4)
    assert given.stderr == ""


def test_a_weekly_cycle_is_pointed_out_and_averaged():
    content = table(counts=WEEKS)
    assert "column count: the counts repeat every 7 bins; give --period 7" in estimate(content).stderr
    result = estimate(content, "--period", 7)
    assert_allclose(result.estimates(), 1000, rtol=0.02)
    assert "warning" not in result.stderr + estimate(content, "--period", 1).stderr
    assert "--period 8 does not divide 210" in estimate(content, "--period", 8, "--boundary", "periodic").error


def test_a_group_with_no_whole_cycle_does_not_stop_the_others():
    result = estimate(table("place,count", "a,{count}", WEEKS) + "b,5\nb,5\n", "--by", "place", "--period", 7)
    assert_allclose(result.estimates(), [1000] * 210 + [5, 5], rtol=0.02)
    assert "under 7 bins has no whole cycle" in result.stderr


def test_an_arrays_band_goes_beside_it(tmp_path):
    counts = POISSON.reshape(2, -1).T
    np.save(tmp_path / "counts.npy", counts)
    result = run("estimate", tmp_path / "counts.npy", "-o", tmp_path / "fit.npy", "--axis", 0, "--interval")
    assert "2 series: all Poisson" in result.stderr
    fit = haarlr.estimate(counts, axis=0)
    for name, expected in zip(["fit", "fit.lower", "fit.upper"], [fit.mean, *fit.interval()], strict=True):
        assert_array_equal(np.load(tmp_path / f"{name}.npy"), expected)
    assert "give -o FILE" in run("estimate", tmp_path / "counts.npy", "--interval").error


@pytest.mark.parametrize("sign", [1, -1])
def test_a_tracks_band_goes_beside_it(tmp_path, sign):
    assert estimate(bedgraph(sign * POISSON), *TRACK, "-o", tmp_path / "fit.bg", "--interval").status == 0
    fit = haarlr.estimate(POISSON)
    for name, expected in zip(["fit", "fit.lower", "fit.upper"], [fit.mean, *fit.interval()[::sign]], strict=True):
        found = bases((tmp_path / f"{name}.bg").read_text().splitlines(), "c")
        assert_array_equal(found, [float(f"{sign * value:.3g}") for value in expected])


def test_a_genome_has_one_noise():
    result = estimate(bedgraph(POISSON / 20) + bedgraph([0, 0, 0.1, 0], "short"), *TRACK, "--digits", 9)
    assert result.stderr.count("\n") == 1
    assert "--gain 0.05" in result.stderr
    assert_allclose(bases(result.lines, "short"), haarlr.estimate([0, 0, 2, 0], family="poisson").mean / 20, rtol=1e-5)


def test_a_regions_noise_is_fitted_within_it(monkeypatch):
    monkeypatch.setattr("haarlr._cli.tracks.bins._LONGEST_WHOLE", 100)
    monkeypatch.setattr("haarlr._cli.tracks.bins._SAMPLE", 2048)
    content = bedgraph(np.concatenate([POISSON / 20, np.tile(POISSON, 10), POISSON / 4]))
    assert "--gain 0.05" in estimate(content, *TRACK, "--region", "c:1-600").stderr
    assert "--gain 0.25" in estimate(content, *TRACK, "--region", "c:6601-7200").stderr


@pytest.mark.parametrize("period", [1, 3])
def test_parts_give_the_whole(small_steps, period):
    counts = np.random.default_rng(0).poisson(np.repeat([5, 0, 0, 40, 2], 500)).astype(float)
    counts[[20, 2000, 2001]] = np.nan
    options = "--bin-size", 4, "--max-level", 4, "--period", period, "--digits", 9, "--gain", 1
    lines = estimate(bedgraph(counts / 4, size=4) + "c 10000 10001 1\n", *TRACK, *options).lines
    exposure = np.append(np.ones(2500), 1 / 4)
    keywords = {"family": "poisson", "max_level": 4, "period": period, "nan_policy": "omit"}
    expected = haarlr.estimate(np.append(counts, 1), exposure=exposure, **keywords).mean
    assert_allclose(bases(lines, "c"), expected.repeat(4)[:-3] / 4, rtol=1e-5, atol=1e-12)


@pytest.mark.parametrize(
    ("counts", "options", "said"),
    [
        (OVERDISPERSED, "", "times that of the Poisson family, so noise will be kept; use haarlr estimate"),
        (POISSON / 20, "", "about 0.05 times that of the Poisson family, so signal may be lost"),
        (POISSON * 20, "--family negative-binomial", "about 20 times"),
        (POISSON, "--method smash --exposure week", None),
        (POISSON / 20, "--gain 0.05", None),
        (OVERDISPERSED, "--family negative-binomial", None),
        (OVERDISPERSED, "--family negative-binomial --size 10", None),
        (OVERDISPERSED, "--method smash-gaussian", None),
        (RANDOM.exponential(300, 500), "--family exponential", None),
        (RANDOM.exponential(300, 500), "--family chi-squared --df 40", "ChiSquared family, so noise will be kept"),
        (RANDOM.binomial(20, 0.95, 500), "--family binomial --trials 20", None),
    ],
)
def test_smooth_warns_when_the_counts_do_not_fit(counts, options, said):
    stderr = smooth(table(counts=counts), *options.split()).stderr
    assert said in stderr if said else stderr == ""


def test_smooth_warns_of_arrays_and_tracks_too(tmp_path):
    np.save(tmp_path / "counts.npy", np.stack([POISSON[:500], OVERDISPERSED]))
    assert "in 1 of 2 series" in run("smooth", tmp_path / "counts.npy").stderr
    assert smooth(bedgraph(POISSON / 20) + bedgraph(POISSON / 20, "d"), *TRACK).stderr.count("0.05 times") == 1


def test_daily_cases_by_country():
    path = real_data("field/jhu_europe_cases.csv")
    command = "estimate", path, "--by", "location", "--time", "date", "--negative", "carry"
    assert "give --period 7" in run(*command).stderr
    rows = [row for row in csv.DictReader(run(*command, "--period", 7).lines) if row["location"] == "SE"]
    cases, fit = (np.array([float(row[name]) for row in rows]) for name in ("value", "estimate"))
    assert_allclose(fit.sum(), cases.sum(), rtol=0.05)
    assert np.abs(np.diff(fit)).sum() < 0.05 * np.abs(np.diff(cases)).sum()
