import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parents[2]
SCRIPT = ROOT / "examples" / "tutorial.py"


def test_the_tutorial_is_short_and_is_the_one_in_the_docs():
    code = SCRIPT.read_text(encoding="utf-8").replace("  # noqa: F401", "")
    assert len(code.splitlines()) < 20 and code in (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")


def test_the_tutorial_finds_the_erp_that_was_simulated(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    result = runpy.run_path(str(SCRIPT))["result"]
    plt.close("all")
    evoked = result.evoked("left_early", result.method["when"])
    assert result.method["where"] and evoked.get_peak()[1] == pytest.approx(0.25, abs=0.03)
    assert result.significant("left_early")[evoked.ch_names.index("P3"), 16]
    figure = Path("figure.svg").read_text(encoding="utf-8")
    assert "even share" in figure and "not to be published" not in figure
