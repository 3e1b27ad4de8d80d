import math
import statistics

import numpy as np
import pytest

from treedy.inference.diagnostics import MAX_R_HAT, batch_errors, chain_errors, split_r_hat

NOISE = np.random.default_rng(1).normal(size=(4, 201))
TRACES = {"agree": NOISE, "drift": NOISE + np.linspace(0, 4, 201), "sit apart": NOISE + np.arange(4)[:, None]}


def textbook_r_hat(traces):
    """As in "Bayesian Data Analysis", third edition."""
    length = len(traces[0]) // 2
    halves = [half for trace in traces for half in (trace[:length], trace[-length:])]
    means = [statistics.fmean(half) for half in halves]
    between = length * sum((mean - statistics.fmean(means)) ** 2 for mean in means) / (len(halves) - 1)
    within = statistics.fmean(statistics.variance(half) for half in halves)
    return math.sqrt(((length - 1) / length * within + between / length) / within)


@pytest.mark.parametrize("case", TRACES)
def test_r_hat(case):
    found = split_r_hat(TRACES[case], 0.0)
    assert found == pytest.approx(textbook_r_hat(TRACES[case].tolist()))
    assert (found <= MAX_R_HAT) == (case == "agree")


def test_r_hat_of_traces_that_do_not_move():
    assert split_r_hat(np.full((2, 10), -5.0), 0.0) == 1
    assert split_r_hat(np.repeat([[1.0], [2.0]], 10, axis=1), 0.0) is None
    assert split_r_hat(NOISE[:, :3], 0.0) is None


def test_batch_errors_are_those_of_weighted_least_squares():
    batches, lengths = list(np.random.default_rng(2).random((3, 4, 2))), [10, 13, 17]
    roots = np.sqrt(np.repeat(lengths, 4))[:, None]
    _, residuals, _, _ = np.linalg.lstsq(roots, roots * np.concatenate(batches))
    assert batch_errors(batches, lengths) == pytest.approx(np.sqrt(residuals / 11 / (roots.T @ roots)[0]))


def test_errors_match_the_spread_of_independent_draws():
    draws = np.random.default_rng(3).normal(size=(4, 60, 3_000))
    batches, truth = [part.mean(axis=1) for part in np.split(draws, [10, 30], axis=1)], 1 / 240
    assert np.mean(batch_errors(batches, [10, 20, 30]) ** 2) == pytest.approx(truth, rel=0.05)
    assert np.mean(chain_errors(draws.mean(axis=1)) ** 2) == pytest.approx(truth, rel=0.05)
