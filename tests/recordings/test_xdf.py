import numpy as np
import pytest

from xaibench.errors import InputError
from xaibench.recordings import ReadSettings, read_recordings


def samples(file):
    return [round(event.onset * file.sfreq) for event in file.events]


def test_markers_follow_the_stamps_through_jitter_and_drift(write, noise):
    stamps = np.arange(3000) / 100.5 + np.random.default_rng(0).normal(0, 0.004, 3000)
    path = write("a.xdf", noise(n_times=3000), markers=[(200, 1), (2800, 2)], stamps=stamps)
    file = read_recordings(path).files[0]
    assert (samples(file), file.sfreq, file.clean) == ([201, 2814], 100, ((0, 3000),))


def test_a_short_dropout_is_a_break_and_moves_no_marker(write):
    stamps = (np.arange(400) + 60 * (np.arange(400) >= 200)) / 100
    recordings = read_recordings(
        write("a.xdf", markers=[(-9, 1), (190, 1), (230, 2), (270, 2)], stamps=stamps)
    )
    assert (samples(recordings.files[0]), recordings.files[0].clean) == ([190, 210], ((0, 200), (200, 400)))
    assert "2 markers left out" in " ".join(recordings.notes)


def test_the_streams_own_unit_is_used(write, noise):
    file = read_recordings(write("a.xdf", noise() * 0.03, unit="millivolts")).files[0]
    np.testing.assert_allclose(file.eeg, noise() * 30, atol=1e-3)


def test_one_of_two_amplifiers_must_be_chosen(write, noise):
    assert "streams not read: eyes" in read_recordings(write("a.xdf", more=[("eyes", "Gaze")])).notes[0]
    path = write("a.xdf", more=[("partner", "EEG")])
    with pytest.raises(InputError, match=r"amp, partner.*recording\.stream"):
        read_recordings(path)
    eeg = read_recordings(path, ReadSettings(stream="Partner")).files[0].eeg
    np.testing.assert_allclose(eeg, -noise(), atol=1e-4)


def test_a_recording_that_broke_off_is_noted(write, capfd):
    path = write("a.xdf", more=[("eyes", "Gaze")])
    path.write_bytes(path.read_bytes()[:-3001])
    assert "truncated" in read_recordings(path).notes[0]
    assert capfd.readouterr() == ("", "")
