"""The papers' tables, reproduced, with the published figure in brackets."""

import numpy as np
from common import normalized_error, read_columns, run_parts, table

import haarlr
from haarlr import denoisers, signals

AS_PUBLISHED = dict(shifts=range(1, 51), boundary="periodic")
HYBRID = [denoisers.CrossValidated(), denoisers.Tree()]


def beside(value, published):
    return f"{value:.4g} ({published}; {value / published - 1:+.1%})"


def poisson(truth, runs):
    return np.random.default_rng(0).poisson(truth, (runs, len(truth)))


def likelihood_ratio():
    """Fryzlewicz (2018), Table 1: mean squared error over 1,000 runs"""
    truths = [
        signals.blocks(2048, low=0.681, high=27.029),
        signals.bumps(2048, low=1, high=12.565, compact=True),
    ]
    models = [(truth, family) for truth in truths for family in ("poisson", "exponential")]
    published = {"fisz": [0.615, 8.647, 0.357, 1.053], "lrh": [0.605, 7.958, 0.341, 0.905]}

    def error(statistic, truth, family):
        x = getattr(np.random.default_rng(0), family)(truth, (1000, 2048))
        estimate = haarlr.smooth(x, family=family, statistic=statistic, boundary="periodic", nonnegative=False)
        return np.mean((estimate - truth) ** 2)

    table(
        ["", "Blocks, Poisson", "Blocks, exponential", "Bumps, Poisson", "Bumps, exponential"],
        (
            [name, *(beside(error(name, *model), figure) for model, figure in zip(models, row, strict=True))]
            for name, row in published.items()
        ),
    )


def haar_fisz():
    """Fryzlewicz and Nason (2004), Tables 1 and 2: 10,000 × ‖error‖² / ‖truth‖² over 100 runs"""
    cases = [
        ("Doppler, Universal sym10", signals.doppler, denoisers.Universal(), (99, 12)),
        ("Blocks, Universal sym10", signals.blocks, denoisers.Universal(), (302, 37)),
        ("Bumps, Universal sym10", signals.bumps, denoisers.Universal(), (1268, 133)),
        ("Blocks, Universal Haar", signals.blocks, denoisers.Universal("haar"), (191, 8)),
        ("Blocks, hybrid", signals.blocks, HYBRID, (135, 7)),
    ]

    def cells(signal, denoiser, published):
        for peak, figure in zip((8, 128), published, strict=True):
            truth = signal(1024, low=1 / peak, high=peak)
            yield beside(
                normalized_error(haarlr.cycle_spin(poisson(truth, 100), denoiser, **AS_PUBLISHED), truth),
                figure,
            )

    table(["", "peak 8", "peak 128"], ([name, *cells(*case)] for name, *case in cases))


def clipped_blocks():
    """Fryzlewicz and Nason (2004), Table 3: 100 × mean squared error of the hybrid over 100 runs"""
    published = {"1/6": (1 / 6, 9), "1/3": (1 / 3, 20), "1": (1, 61), "10/3": (10 / 3, 171)}

    def cell(scale, figure):
        truth = scale * signals.clipped_blocks(1024, low=3, high=18.6)
        return beside(
            100 * np.mean((haarlr.cycle_spin(poisson(truth, 100), HYBRID, **AS_PUBLISHED) - truth) ** 2),
            figure,
        )

    table(["scaling", *published], [["hybrid", *(cell(*case) for case in published.values())]])


def stabilization():
    """the variance of stabilized Poisson counts, against their intensity"""
    transforms = {
        "Anscombe": lambda x: 2 * np.sqrt(x + 3 / 8),
        "Fisz": haarlr.haar_fisz,
        "likelihood ratio": haarlr.lrh,
    }
    means = [0.1, 0.5, 1, 2, 4, 10, 100]
    draws = [poisson(np.full(2**20, mean), 1)[0] for mean in means]
    table(
        ["intensity", *means],
        ([name, *(transform(x).var() for x in draws)] for name, transform in transforms.items()),
    )


def smash():
    """Xing, Carbonetto and Stephens: 10,000 × ‖error‖² / ‖truth‖², and coverage of the 95% bands, over 100 runs"""
    published = read_columns("poisson_scenarios_mise.csv")
    figures = dict(zip(published["scenario"], published["smash"], strict=True))

    def row(name, truth):
        x = poisson(truth, 100)
        fit = haarlr.smash_poisson(x, boundary="periodic")
        lower, upper = fit.interval(0.95)
        errors = (normalized_error(estimate, truth) for estimate in (fit.mean, haarlr.compat.smash_poiss(x)))
        return [name, *errors, figures[name], f"{np.mean((lower <= truth) & (truth <= upper)):.1%}"]

    scenarios = read_columns("poisson_scenarios.csv").items()
    table(
        ["", "smash_poisson", "compat.smash_poiss", "published", "coverage"],
        (row(*case) for case in scenarios),
    )


if __name__ == "__main__":
    run_parts(__doc__, likelihood_ratio, haar_fisz, clipped_blocks, stabilization, smash)
