"""A full disk, odd names, and files that lie elsewhere."""

import errno
import os
from pathlib import Path

import pytest

from mse.engine.study.document import read_document

SMALL = ("--replicates", 2, "--set", "years=2")


@pytest.mark.parametrize("room", [0, 1, 2])
def test_new_on_a_full_disk_leaves_nothing(room, cli, monkeypatch):
    write, left = Path.write_bytes, iter(range(room))

    def limited(path, content):
        if next(left, None) is None:
            path.touch()
            raise OSError(errno.ENOSPC, "No space left on device")
        write(path, content)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", limited)
        done = cli("new", "deep/er/mine", "--from", "flathead")
    assert done.status == 1 and "No space left" in done.err and not os.listdir()
    assert cli("new", "deep/er/mine", "--from", "flathead").status == 0


def test_a_name_may_begin_with_a_tilde(cli):
    assert cli("new", "~x.toml").status == 0 and os.listdir() == ["~x.toml"]
    assert cli("run", "~x.toml", *SMALL).status == 0 and Path("~x.zarr").is_dir()


@pytest.mark.parametrize(("name", "noted"), [("catch.csv", False), ("../catch.csv", True), ("link.csv", True)])
def test_a_table_from_outside_the_scenarios_folder_is_noted(name, noted, cli):
    assert cli("new", "study/base").status == 0
    for path in ("catch.csv", "study/catch.csv"):
        Path(path).write_text("year,catch\n" + "".join(f"{year},1000\n" for year in range(1951, 2001)))
    Path("study/link.csv").symlink_to("../catch.csv")
    Path("study/mine.toml").write_text(f'extends = "base.toml"\nhistory.catch = "{name}"\n')
    done = cli("run", "study/mine.toml", *SMALL)
    assert done.status == 0 and (f"{name}: copied into mine.zarr from outside" in done.err) == noted


@pytest.mark.parametrize(
    ("base", "message"),
    [
        ("reference", "mse new reference --from reference"),
        ("other", "did you mean 'other.toml'"),
        ("other.toml", "without a cycle"),
        ("", "same folder"),
        ("none.toml", "no such file"),
    ],
)
def test_a_bad_extends_is_explained(base, message, cli):
    Path("mine.toml").write_text(f'extends = "{base}"')
    Path("other.toml").write_text('extends = "mine.toml"')
    done = cli("check", "mine.toml")
    assert done.status == 2 and message in done.err


def test_extends_has_no_limit_of_depth(tmp_path):
    (tmp_path / "0.toml").write_text("years = 3\nseed = 0")
    for level in range(1, 1501):
        (tmp_path / f"{level}.toml").write_text(f'extends = "{level - 1}.toml"\nseed = {level}')
    assert read_document(tmp_path / "1500.toml") == {"years": 3, "seed": 1500}
