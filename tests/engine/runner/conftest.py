from pathlib import Path

import pytest

import mse

from .studies import TINY, files_of, write_study


@pytest.fixture(autouse=True)
def tiny(tmp_path, monkeypatch):
    """Every test starts in a folder that holds the tiny study."""
    write_study(tmp_path)
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """The files of the tiny study's store, from one thread."""
    folder = tmp_path_factory.mktemp("undisturbed")
    write_study(folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        mse.run(**TINY, out="tiny.zarr", workers=1)
    return files_of(folder / "tiny.zarr")


@pytest.fixture
def computed(tmp_path, monkeypatch):
    """Returns the replicates that have been projected since the last call, by the procedure's gain."""
    log = Path(tmp_path, "probe.log")
    monkeypatch.setenv("PROBE_LOG", str(log))

    def since():
        counts = {}
        for line in log.read_text().splitlines() if log.exists() else ():
            _, gain, count = line.split()
            counts[float(gain)] = counts.get(float(gain), 0) + int(count)
        log.unlink(missing_ok=True)
        return counts

    return since
