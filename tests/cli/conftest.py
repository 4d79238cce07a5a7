import pytest


@pytest.fixture
def small_steps(monkeypatch):
    """Make a small track take the many steps that a genome does."""
    steps = {
        "tracks.lines._BLOCK": 300,
        "tracks.store._RECORDS_A_PIECE": 16,
        "tracks.smoothing._WINDOW": 64,
        "tracks.runs._BINS_A_STEP": 50,
        "formats.bam._BLOCKS_A_STEP": 1,
        "formats.bigwig.reading._INTERVALS_A_STEP": 100,
        "formats.bigwig.writing._INTERVALS_A_STEP": 500,
        "formats.bigwig.writing._ITEMS_A_BLOCK": 16,
        "formats.bigwig.writing._FAN_OUT": 4,
    }
    for name, step in steps.items():
        monkeypatch.setattr(f"haarlr._cli.{name}", step)
