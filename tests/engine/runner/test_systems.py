"""What differs between Linux, macOS and Windows: processes, encodings and paths."""

import io
import os
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from mse.cli import main
from mse.engine.study.document import read_document
from mse.engine.study.load import load_study

from .studies import SCENARIO

SCRIPT = """
import os, time
from mse.engine.runner.process import Process

print("begun", flush=True)
worker = Process()
worker.call(exec, "import numcodecs; numcodecs.Blosc().encode(bytes(8))", {})  # this takes a lock, which must not leak
worker.call(os.write, 1, b"chatter")
print(worker.call(os.getpid), flush=True)
worker.call(time.sleep, 600)
"""


def test_a_worker_needs_no_main_guard_keeps_off_the_table_and_ends_with_its_parent():
    Path("script.py").write_text(SCRIPT)
    with subprocess.Popen([sys.executable, "script.py"], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as script:
        try:
            assert script.stdout.readline().strip() == b"begun"
            worker = psutil.Process(int(script.stdout.readline()))
            assert not worker.net_connections("inet")
            worker.parent().kill()  # on Windows, `script` may be only a launcher
            out, err = script.communicate(timeout=60)  # returns once every process has let go of the streams
        finally:
            script.kill()
    assert out == b"" and (err == b"chatter" or os.name == "nt")


def test_redirected_output_is_utf8_whatever_the_code_page(monkeypatch):
    Path("a.csv").write_text("year,catch,Māori survey\n2001,1,2\n", encoding="utf-8")
    streams = {name: io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True) for name in ("stdout", "stderr")}
    for name, stream in streams.items():
        monkeypatch.setattr(sys, name, stream)
    with pytest.raises(SystemExit):
        main(["data", "a.csv", "--format", "csv"])
    assert all("Māori".encode() in stream.buffer.getvalue() for stream in streams.values())


@pytest.mark.parametrize("written", [r"'in\new\catch.csv'", r'"in\\new\\catch.csv"', r'".\in\new\catch.csv"'])
def test_a_scenario_may_write_a_path_with_backslashes(written):
    Path("in/new").mkdir(parents=True)
    Path("catch.csv").rename("in/new/catch.csv")
    Path("tiny.toml").write_text(SCENARIO.replace('"catch.csv"', written))
    assert load_study("tiny.toml", plugins=["probe.py"]).cases


def test_other_text_keeps_its_escapes():
    Path("a.toml").write_text('description = "One\\nSee a.csv"\nfile = "M\\u0101ori.csv"\n')
    assert read_document(Path("a.toml")) == {"description": "One\nSee a.csv", "file": "Māori.csv"}
