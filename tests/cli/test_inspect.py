import shlex
import subprocess
import sys

import mne
import numpy as np
import pytest

from xaibench.cli import main
from xaibench.cli.overrides import parse_overrides
from xaibench.planning.compose import compose


def recording(path, labels=("left", "right"), names=("C3", "C4", "VEOG"), seed=0):
    eeg = np.random.default_rng(seed).normal(0, 2e-5, (len(names), 6000))
    raw = mne.io.RawArray(eeg, mne.create_info(list(names), 100, "eeg"), verbose="error")
    raw.annotations.append(np.arange(24) * 2, 0, list(labels) * 12)
    raw.annotations.append(55, 2, "BAD_cable")
    raw.save(path, verbose="error")
    return str(path)


def suggested(text):
    words = shlex.split(text.splitlines()[-1])
    assert words[:2] == ["xaibench", "audit"]
    return compose(parse_overrides([*words[2:], "experiment=audit"], []))[0].configs[0]


def test_it_says_what_was_understood_without_importing_torch(tmp_path):
    script = (
        "import sys; from xaibench.cli import main; sys.exit(main(sys.argv[1:]) or 'torch' in sys.modules)"
    )
    command = [sys.executable, "-c", script, "inspect", recording(tmp_path / "a_raw.fif")]
    text = " ".join(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    for fact in (
        "2 channels at 100 Hz: C3, C4",
        "EOG VEOG",
        "known for 2 of 2",
        "55–57 s",
        "left (12), right (12)",
    ):
        assert fact in text
    assert "varies by 19" in text or "varies by 20" in text


@pytest.mark.parametrize("labels", [("S 1, it's", 'say "b"\\'), ("1.50", "true"), ("${seed}", "zurück")])
def test_the_command_that_it_suggests_means_the_same_files_and_events(labels, tmp_path, capsys):
    path = recording(tmp_path / "it's [a], b_raw.fif", labels)
    assert main(["inspect", path, "recording.exclude=[VEOG]"]) == 0
    config = suggested(capsys.readouterr().out)
    assert (config["data"], config["events"]) == (path, sorted(labels))
    assert config["recording"]["exclude"] == ["VEOG"]


def test_channels_without_positions_are_shown_with_the_setting_that_they_need(tmp_path, capsys):
    assert main(["inspect", recording(tmp_path / "a_raw.fif", names=("one", "two"))]) == 0
    text = capsys.readouterr().out
    assert "recording.montage" in text and suggested(text)["recording"]["keep_unplaced"]


def test_a_bad_file_does_not_hide_the_good_ones(tmp_path, capsys):
    recording(tmp_path / "b_raw.fif")
    (tmp_path / "a.edf").write_text("nothing")
    assert main(["inspect", str(tmp_path)]) == 2
    out, err = capsys.readouterr()
    assert "left (12)" in out and "a.edf is truncated" in err


@pytest.mark.parametrize(
    ("operands", "cause"), [([], "Name the recordings"), (["a.edf", "tmin=0"], "no tmin")]
)
def test_a_bad_request_is_refused(operands, cause, capsys):
    assert main(["inspect", *operands]) == 2
    assert cause in capsys.readouterr().err
