"""The search space that grows, against scoring every set."""

import numpy as np
import pytest

import treedy
from tests.core.scoring.test_design import SCORES, columns_for, design_of, designed_table
from tests.samples import content_of, loads, table_of
from treedy.learning import costs


def layered(count, rows=1_500, seed=1):
    """Binary columns, of which every fifth is a noisy count of the four before it."""
    random, columns = np.random.default_rng(seed), {}
    for number in range(count):
        own = random.integers(2, size=rows)
        columns[f"v{number}"] = (
            sum([*columns.values()][-4:]) + own * (random.random(rows) < 0.1) if number % 5 == 4 else own
        )
    return table_of({name: np.char.add("x", cells.astype(str)) for name, cells in columns.items()})


@pytest.mark.parametrize("score", SCORES)
def test_grown_sets_have_their_true_scores_and_keep_to_the_knowledge(score):
    table = designed_table(columns_for(score), **design_of("fractions"))
    options = {"score": score, "max_parents": 4, "required": ["a->d", "b->d", "c->d"], "forbidden": ["e->b"]}
    grown, full = (treedy.score_table(table, search=search, **options) for search in ("grown", "full"))
    every = content_of(full)
    for child, sets in content_of(grown).items():
        assert sets == pytest.approx({parents: every[child][parents] for parents in sets}, abs=1e-6)
    exact = full.posterior(seed=1).arc_probabilities
    assert grown.posterior(seed=1).arc_probabilities == pytest.approx(exact, abs=0.04)
    assert "search" not in full.scoring


@pytest.mark.parametrize("base_seconds", [0, 30])
def test_large_families_are_found(base_seconds, monkeypatch):
    monkeypatch.setattr(costs, "BASE_SECONDS", base_seconds)
    table = layered(20)
    grown, full = (treedy.learn(table, max_parents=4, search=search, seed=1) for search in ("grown", "full"))
    assert grown.link_probabilities == pytest.approx(full.link_probabilities, abs=0.05)
    assert grown.best_dag["v19"] == ["v15", "v16", "v17", "v18"]
    assert grown.scoring["search"]["full_parents"] == (2 if base_seconds else 1)
    assert "heuristic" in grown.summary()
    assert "heuristic" in grown.files()["run.json"]


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_family_that_two_turned_arcs_lead_to_is_found(data, seed):
    """With every set scored, this one has a probability of 0.09, and none of its subsets is in use."""
    table = treedy.read_table(data / "tables/hepar2-5000.dat")
    found = treedy.learn(table, max_parents=4, search="grown", seed=seed)
    pair = found.variables.index("transfusion"), found.variables.index("ChHepatitis")
    assert found.link_probabilities[pair] == pytest.approx(0.089, abs=0.03)


def test_auto_grows_only_past_what_is_affordable(monkeypatch):
    table, searches = layered(10, 200), []
    for affordable in (10 * 256, 10 * 256 - 1):
        monkeypatch.setattr(costs, "AFFORDABLE_SETS", affordable)
        searches.append(
            treedy.score_table(table, max_parents=4, prune=0.01).scoring.get("search", {}).get("full_parents")
        )
    assert searches == [None, 3]
    assert treedy.score_table(table, max_parents=4).set_count == 10 * 256  # Unpruned, it fits in memory.


def test_a_seed_fixes_the_space_and_a_file_keeps_its_note(tmp_path):
    first, second = (treedy.score_table(layered(10), max_parents=4, search="grown", seed=3, threads=n) for n in (1, 2))
    treedy.save(first, tmp_path / "grown.treedy")
    assert content_of(first) == content_of(second)
    assert loads((tmp_path / "grown.treedy").read_bytes()).scoring["search"]["sets"] == first.set_count


def test_too_wide_is_refused_with_what_would_fit():
    table = treedy.Table.from_array(np.random.default_rng(1).integers(2, size=(30, costs.MAX_GROWN_VARIABLES + 1)))
    with pytest.raises(treedy.LimitError, match=r"4,001 variables.*at most 4,000.*max_parents=1"):
        treedy.learn(table)
    with pytest.raises(treedy.MemoryLimitError, match=r'max_parents=\d fits.*search="grown"'):
        treedy.score_table(layered(200, 50), max_parents=5, search="full", max_memory=2 * 10**9)


def test_tight_memory_gives_the_same_sets_or_an_early_refusal():
    options = {"max_parents": 3, "search": "full", "prune": 0.01, "threads": 1, "max_memory": 16 * 10**6}
    table, listed = layered(60), []
    assert content_of(treedy.score_table(table, **options)) == content_of(
        treedy.score_table(table, **options | {"max_memory": None})
    )
    with pytest.raises(treedy.MemoryLimitError, match=r"keeping [\d,]+ parent sets"):
        treedy.score_table(layered(60, 12), **options, progress=lambda *report: listed.append(report))
    assert max(done for _, done, total in listed if total == 60) < 60


@pytest.mark.parametrize("limit", [2e9, float("inf")])
def test_the_memory_limit_may_be_a_float(limit):
    assert treedy.score_table(layered(6, 50), max_memory=limit).set_count == 6 * (1 + 5 + 10 + 10)


def test_long_work_is_announced_first():
    def stop_at_scoring(stage, done, total):
        if stage == "Scoring":
            raise KeyboardInterrupt
        notes.extend([stage] * (total == 0))

    notes = []
    with pytest.raises(KeyboardInterrupt):
        treedy.learn(layered(600, 100), threads=1, progress=stop_at_scoring)
    assert len(notes) == 1
    assert all(words in notes[0] for words in ("of scoring", "minutes of sampling", "of memory"))
