import numpy as np
import pytest

import treedy
from tests.core.posterior.by_hand import arcs_of, posterior_of, table_of
from treedy.posterior import effects

ARCS = arcs_of("ac bc cd ad")
TOTALS = {("a", "c"): 2.0, ("b", "c"): -0.01, ("c", "d"): 1.5, ("a", "d"): 2.0, ("b", "d"): -0.015}


def simulated(rows, seed):
    noise = np.random.default_rng(seed).standard_normal((4, rows))
    a, b = 5 + noise[0], 100 * noise[1]
    c = 2 * a - 0.01 * b + 2 * noise[2]
    return {"a": a, "b": b, "c": c, "d": 1.5 * c - a + 4 * noise[3]}


def effects_of(columns, dags=(ARCS,), **options):
    table = table_of(columns, **options)
    return {each[:2]: each for each in posterior_of(table.columns, dags, table=table).effects()}


def test_learned_effects_match_the_network_in_its_units():
    columns = simulated(20_000, 1)
    found = {each[:2]: each for each in treedy.learn(table_of(columns), seed=1).effects()}
    assert len(found) == 12
    for pair, effect in found.items():
        scale = columns[effect.effect].std() / columns[effect.cause].std()
        assert effect.mean == pytest.approx(TOTALS.get(pair, 0), abs=0.02 * scale)
        assert effect.path_probability == pytest.approx(float(pair in TOTALS), abs=0.1)


def test_nine_in_ten_intervals_cover_the_truth():
    runs = [effects_of(simulated(150, seed)) for seed in range(300)]
    for pair, total in TOTALS.items():
        assert np.mean([run[pair].low <= total <= run[pair].high for run in runs]) == pytest.approx(0.9, abs=0.05)


def test_the_interval_is_that_of_the_t_distribution(monkeypatch):
    """With 6 rows and one parent there are 10 degrees of freedom, whose 95% point is 1.8125."""
    monkeypatch.setattr(effects, "MOST_DRAWS", 100_000)
    x, y = np.array([0.5, 1.1, 2.3, 2.9, 4.2, 5.6]), np.array([3.5, 1.2, 6.1, 4.4, 9.9, 7.3])
    own, shared = 6.5, 6 * np.corrcoef(x, y)[0, 1]
    middle, half = shared / own, 1.8125 * np.sqrt((own - shared**2 / own) / own / 10)
    expected = np.array([middle, middle - half, middle + half]) * y.std() / x.std()
    assert effects_of({"x": x, "y": y}, [[("x", "y")]])["x", "y"][3:] == pytest.approx(expected, abs=0.01)


def test_dags_without_a_path_count_as_zero():
    found = effects_of(simulated(5_000, 1), [ARCS, arcs_of("ca")])
    assert found["a", "c"][2:5] == (0.5, pytest.approx(1.0, rel=0.05), 0.0)
    assert found["d", "a"][2:] == (0.0, 0.0, 0.0, 0.0)


def test_blocks_of_causes_change_nothing(monkeypatch):
    whole = effects_of(simulated(100, 1))
    monkeypatch.setattr(effects, "CELLS_AT_ONCE", 3 * 4 * 2_000)
    for pair, effect in effects_of(simulated(100, 1)).items():
        assert effect[2:] == pytest.approx(whole[pair][2:], rel=1e-5)


def test_a_weight_is_so_many_copies():
    columns, copies = simulated(60, 1), np.arange(60) % 3 + 1
    repeated = effects_of({name: values.repeat(copies) for name, values in columns.items()})
    for pair, effect in effects_of(columns | {"w": copies}, weights="w").items():
        assert effect[2:] == pytest.approx(repeated[pair][2:], rel=1e-4)


def test_rows_in_which_the_child_was_set_say_nothing_of_its_parents():
    columns, is_set = simulated(8_000, 1), np.arange(8_000) % 2 == 0
    columns |= {"c": np.where(is_set, 30.0, columns["c"]), "set": np.where(is_set, "c", "none")}
    assert effects_of(columns, interventions="set")["a", "c"].mean == pytest.approx(2, rel=0.05)


@pytest.mark.parametrize(("low", "high", "expected"), [("no", "yes", 3), (0, 1, 3), (-5, 5, 0.3), (False, True, 3)])
def test_two_values_and_a_constant(low, high, expected):
    random = np.random.default_rng(1)
    treated = np.arange(4_000) % 3 == 0
    columns = {"t": np.where(treated, high, low), "y": 3 * treated + random.standard_normal(4_000), "k": [1] * 4_000}
    found = effects_of(columns, [arcs_of("ty ky tk")])
    assert found["t", "y"].mean == pytest.approx(expected, rel=0.05)
    assert found["k", "y"][3:] == found["t", "k"][3:] == (0, 0, 0)


def test_the_reason_for_no_effects_is_given():
    with pytest.raises(treedy.InvalidInputError, match=r"more than two values: 'g'.*leave them out"):
        effects_of({"g": list("abcabc"), "h": list("xyxyxy")}, [[]])
    with pytest.raises(treedy.InvalidInputError, match="missing values: 'x'"):
        effects_of({"x": [0.5, 1.5, np.nan, 2.25, 3.5], "h": list("xyxyx")}, [[]], missing="value")
    with pytest.raises(treedy.InvalidInputError, match="began from scores"):
        posterior_of("ab", [[]]).to_frame("effects")
