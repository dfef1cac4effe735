"""Results are filed under the code that made them."""

import importlib
import sys
import time
import warnings
from functools import partial

import cloudpickle
import pytest

from xaibench import edited
from xaibench.jobs.job import Job
from xaibench.jobs.worker import Worker
from xaibench.plugins import code_digest
from xaibench.registry import METHODS, MODELS

SOURCE = """
import dataclasses, enum
from torch import nn
from its_helper import width

DEPTH, SEEN, CALLS = 2, [], 0
SIZES = {"hidden": 8}
SHIFT = int("1")
TABLE, NAMES = {"a": 1}, ["a"]
TABLE["b"] = 2
NAMES.append("b")

class Kind(enum.IntEnum):
    ONE = 1

@dataclasses.dataclass
class Sizes:
    n: int = 3

class Net(nn.Module):
    scale = 1.5

    def __init__(self, n=4, activation=nn.ReLU):
        global CALLS
        CALLS += 1
        SEEN.append(n)

    @property
    def size(self):
        return 5

    def forward(self, x):
        return x.tanh()

class Other(nn.Module):
    pass
"""


@pytest.fixture
def fresh_import(tmp_path, monkeypatch):
    """As a new process would import the files."""
    (tmp_path / "its_net.py").write_text(SOURCE)
    (tmp_path / "its_helper.py").write_text("def width():\n    return 6\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in ("its_net", "its_helper"):
            sys.modules.pop(name, None)

    yield lambda: forget() or importlib.import_module("its_net")
    forget()


def edit(folder, old, new):
    for path in folder.glob("its_*.py"):
        path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "keeps_bytecode"),
    [
        ("tanh", "relu", False),
        ("n=4", "n=40", False),
        ("nn.ReLU", "nn.ELU", False),
        ("1.5", "2.5", False),
        ("return 5", "return 7", False),
        ('"hidden": 8', '"hidden": 9', False),
        ("DEPTH, SEEN, CALLS = 2", "DEPTH, SEEN, CALLS = 3", False),
        ("Net(nn.Module)", "Net(nn.Linear)", False),
        ("    def forward", "    def train(self): ...\n    def forward", False),
        ("return 6", "return 7", False),
        ('int("1")', 'int("22")', True),
    ],
)
def test_a_class_whose_file_was_edited_after_its_import_is_neither_the_old_nor_the_new(
    fresh_import, tmp_path, monkeypatch, old, new, keeps_bytecode
):
    monkeypatch.setattr(sys, "dont_write_bytecode", not keeps_bytecode)
    net = fresh_import().Net
    before = code_digest(net, "Net")
    edit(tmp_path, old, new)
    with pytest.warns(UserWarning, match="Restart Python"):
        stale, again = code_digest(net, "Net"), code_digest(net, "Net")
    assert stale == again and len({before, stale, code_digest(fresh_import().Net, "Net")}) == 3


def test_a_class_from_before_a_reload_is_not_the_reloaded_one(fresh_import, tmp_path):
    module = fresh_import()
    old = module.Net
    edit(tmp_path, "tanh", "relu")
    with pytest.warns(UserWarning):
        assert code_digest(old, "Net") != code_digest(importlib.reload(module).Net, "Net")


def test_using_a_class_or_editing_a_comment_leaves_its_code_what_the_file_says(fresh_import, tmp_path):
    net = fresh_import().Net
    net()
    edit(tmp_path, "class Net", "# mine\nclass Net")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert code_digest(net, "Net") == code_digest(fresh_import().Net, "Net")


def test_two_functions_under_one_name_differ(fresh_import):
    gradcam, layercam = (METHODS.get(name).function for name in ("gradcam", "layercam"))
    eegnet, module = MODELS.get("eegnet").function, fresh_import()
    functions = [partial(gradcam, layer="a"), partial(layercam, layer="a"), partial(gradcam, layer="b")]
    functions += [partial(eegnet, activation=kind) for kind in (int, float)] + [module.Net, module.Other]
    for name in ("", "mine"):
        assert len({code_digest(function, name) for function in functions}) == len(functions)


def test_a_queued_job_refuses_a_model_that_was_edited_since_it_was_submitted(fresh_import, tmp_path):
    code_digest(fresh_import().Net, "Net")
    sent = cloudpickle.dumps(Worker([Job("one", print)], tmp_path, "cpu", []))
    edit(tmp_path, "return 6", "return 7")
    assert "its_helper.py was edited during the run" in cloudpickle.loads(sent).run(0)["failure"]


def test_a_file_that_is_older_than_the_process_is_taken_at_its_word(fresh_import, monkeypatch):
    module = fresh_import()
    before = code_digest(module.Net, "Net")
    assert time.time() - 86400 < edited._process_start() < time.time() or sys.platform != "linux"
    module.SIZES["filled by another module"] = 1
    monkeypatch.setattr(edited, "_process_start", lambda: time.time() + 10)
    assert code_digest(module.Net, "Net") == before
