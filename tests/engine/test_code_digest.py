import importlib
import sys

import pytest

from pdr_core.engine import code_digest as module
from pdr_core.engine.code_digest import code_digest

FILES = {
    "__init__.py": "from .maths import double as twice\n",
    "maths.py": "FACTOR = 2\ndef double(x):\n    return FACTOR * x\ndef unused(x):\n    return x + 100\n",
    "late.py": "def offset():\n    return 7\n",
    "whole.py": "SCALE = {}\nSCALE['a'] = 3\n",
    "weights.txt": "1 2 3",
    "steps.py": (
        "from pathlib import Path\nfrom walker import twice\nfrom . import whole\n"
        "def first(x):\n    '''Says what it does.'''\n    from .late import offset\n    # Why.\n"
        "    return twice(x) + offset() + whole.SCALE['a'] + len((Path(__file__).parent / 'weights.txt').name)\n"
        "def second(x):\n    return x - 1\n"
    ),
}


def forget():
    for name in [name for name in sys.modules if name.partition(".")[0] == "walker"]:
        del sys.modules[name]
        module._loaded_source.pop(name, None)
    for cached in (module._module, module._is_followed):
        cached.cache_clear()
    importlib.invalidate_caches()


@pytest.fixture
def package(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "walker").mkdir()
    for name, text in FILES.items():
        (tmp_path / "walker" / name).write_text(text)
    yield tmp_path / "walker"
    forget()


def digests():
    forget()
    steps = importlib.import_module("walker.steps")
    return code_digest(steps.first), code_digest(steps.second)


@pytest.mark.parametrize(
    ("file", "old", "new", "changed"),
    [
        ("steps.py", "twice(x) +", "twice(x) -", [True, False]),
        ("steps.py", "x - 1", "x - 2", [False, True]),
        ("maths.py", "FACTOR * x", "FACTOR + x", [True, False]),
        ("maths.py", "FACTOR = 2", "FACTOR = 3", [True, False]),
        ("__init__.py", "double as", "unused as", [True, False]),
        ("late.py", "7", "8", [True, False]),
        ("whole.py", "= 3", "= 4", [True, False]),
        ("weights.txt", "3", "4", [True, False]),
        ("maths.py", "100", "200", [False, False]),
        ("steps.py", "Says what", "Tells what", [False, False]),
        ("steps.py", "# Why.", "\n\n    # Because.", [False, False]),
    ],
)
def test_an_edit_changes_the_digests_of_the_functions_that_reach_it(package, file, old, new, changed):
    before = digests()
    (package / file).write_text(FILES[file].replace(old, new))
    assert [a != b for a, b in zip(before, digests(), strict=True)] == changed


def test_an_edit_after_the_import_is_not_taken_for_the_code_that_runs(package):
    before = digests()
    forget()
    steps = importlib.import_module("walker.steps")
    module.remember_loaded_code()
    (package / "maths.py").write_text(FILES["maths.py"].replace("= 2", "= 3"))
    assert code_digest(steps.first) == before[0]


def test_functions_from_one_factory_differ_by_what_they_close_over():
    def make(k):
        return lambda x: k * x

    assert code_digest(make(1)) == code_digest(make(1)) != code_digest(make(2))
