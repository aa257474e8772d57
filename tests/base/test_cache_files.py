"""A damaged or full kernel cache costs a compilation, and nothing else."""

import importlib.util
import sys
from pathlib import Path

import pytest

SOURCE = """
from mse.base.kernels.compiler import kernel

@kernel
def double(x):
    return 2 * x

@kernel
def triple(x):
    return 3 * x
"""


@pytest.fixture
def loads(tmp_path, monkeypatch, request):
    """Imports two kernels anew, checks their answers, and says how many came from the cache."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    (tmp_path / "toy.py").write_text(SOURCE)

    def load():
        spec = importlib.util.spec_from_file_location(request.node.name, tmp_path / "toy.py")
        monkeypatch.setitem(sys.modules, spec.name, module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        assert (module.double(1.5), module.triple(1.5)) == (3.0, 4.5)
        return len(module.double.stats.cache_hits) + len(module.triple.stats.cache_hits)

    return load


def test_damaged_files_are_compiled_afresh_and_replaced(loads, tmp_path):
    assert (loads(), loads()) == (0, 2)
    one, other = tmp_path.rglob("*.kernel")
    whole = one.read_bytes()
    for content in (b"", whole[:-9], whole[:900] + bytes(400) + whole[1300:], other.read_bytes()):
        one.write_bytes(content)
        assert (loads(), loads()) == (1, 2)


def test_a_full_disk_leaves_nothing(loads, tmp_path, monkeypatch):
    def full(path, content):
        path.touch()
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    assert (loads(), loads()) == (0, 0)
    assert not [path for path in tmp_path.glob("test_*/**/*") if path.is_file()]
