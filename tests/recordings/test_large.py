import numpy as np
import pytest

from xaibench import dataset
from xaibench.dataset import LazyEpochs, map_epochs
from xaibench.errors import InputError
from xaibench.recordings import ReadSettings, cut_epochs, epochs, read_recordings, scratch, sliding_windows

NAMES = ["Fp1", "Fp2", "C3", "C4", "T7", "EOG"]


@pytest.fixture
def shrink(monkeypatch, tmp_path):
    """Makes a few small files count as too large for memory."""

    def shrink():
        monkeypatch.setenv("XAIBENCH_CACHE", str(tmp_path / "cache"))
        monkeypatch.setattr(scratch, "_IN_MEMORY_BYTES", 4000)
        monkeypatch.setattr(scratch, "_SEGMENT_BYTES", 20_000)
        monkeypatch.setattr(dataset, "_BLOCK_BYTES", 2000)
        monkeypatch.setattr(epochs, "_MOST_FILTERED", 100)

    return shrink


@pytest.mark.parametrize("rate", [None, 50])
def test_trials_on_disk_equal_those_in_memory_bit_for_bit(rate, shrink, write, noise, tmp_path):
    paths = [write(f"S{n}R1.npz", noise(n), NAMES[:: 1 if n % 2 else -1]) for n in range(5)]

    def cut():
        recordings = read_recordings(paths, ReadSettings(resample=rate))
        return recordings, cut_epochs(recordings, [1, 2], -0.1, 0.5, (1, 20), baseline=(None, 0), lazy=True)[
            0
        ]

    held_files, held = cut()
    shrink()
    files, lazy = cut()
    assert isinstance(held.x, np.ndarray) and isinstance(lazy.x, LazyEpochs)
    assert not list((tmp_path / "cache").iterdir())
    assert np.array_equal(files.files[-1].side[0].data, held_files.files[-1].side[0].data)
    for ours, theirs in [(lazy, held), [sliding_windows(each, 0.2, 0.13) for each in (lazy, held)]]:
        rows = np.random.default_rng(0).integers(len(ours), size=30)
        for index in [rows, 3, slice(2), (rows, 1), (..., slice(3)), (slice(None), [2, 0]), rows[:0]]:
            assert np.array_equal(ours.x[index], theirs.x[index])
        assert isinstance(ours[rows].x, LazyEpochs) and isinstance(ours[rows][:1].x, np.ndarray)
        assert np.array_equal(ours[rows][::-1].x / 2, theirs[rows][::-1].x / 2)
        assert np.array_equal(map_epochs(ours.x, lambda x: x[:, ::2]), theirs.x[:, ::2])
    assert isinstance(cut_epochs(files, [1, 2], 0, 0.5)[0].x, np.ndarray)


def test_a_cache_folder_that_cannot_be_written_is_named(shrink, write, tmp_path):
    shrink()
    (tmp_path / "cache").touch()
    with pytest.raises(InputError, match="XAIBENCH_CACHE"):
        read_recordings(write("a.npz"))
