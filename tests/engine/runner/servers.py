"""A real Dask scheduler and workers, and a mock S3 server, all on the loopback interface."""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path


@contextmanager
def _dask(folder, *arguments, **environment):
    folder.mkdir(parents=True, exist_ok=True)
    command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
    command += ["--dashboard-address", "127.0.0.1:0"]
    with (
        open(folder / "log", "w") as log,
        subprocess.Popen(command, cwd=folder, env=os.environ | environment, stdout=log, stderr=log) as process,
    ):
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def cluster(folder, workers, **environment):
    """Yields the scheduler's address and the processes by name. Each worker starts in an empty folder."""
    from distributed import Client

    contact = Path(folder, "scheduler.json")
    with ExitStack() as stack:
        scheduler = stack.enter_context(_dask(Path(folder), "scheduler", "--port", "0", "--scheduler-file", contact))
        arguments = ("worker", "--scheduler-file", contact, "--nthreads", "1", "--no-nanny")
        started = [stack.enter_context(_dask(Path(folder, str(n)), *arguments, **environment)) for n in range(workers)]
        while not (contact.exists() and contact.read_text().endswith("}")):
            assert scheduler.poll() is None, Path(folder, "log").read_text()
            time.sleep(0.05)
        address = json.loads(contact.read_text())["address"]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=120)
        yield address, {"scheduler": scheduler, **{f"worker {n}": process for n, process in enumerate(started)}}


@contextmanager
def mock_s3(patch):
    """Yields the URL of an empty bucket. `patch` points the environment at it, with dummy credentials."""
    import boto3
    import s3fs
    from moto.server import ThreadedMotoServer

    for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
        patch.delenv(name)
    for name, value in {
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "NO_PROXY": "127.0.0.1",
        "no_proxy": "127.0.0.1",
    }.items():
        patch.setenv(name, value)
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    try:
        endpoint = "http://{}:{}".format(*server.get_host_and_port())
        patch.setenv("AWS_ENDPOINT_URL", endpoint)
        s3fs.S3FileSystem.clear_instance_cache()
        boto3.client("s3", endpoint_url=endpoint).create_bucket(Bucket="results")
        yield "s3://results"
    finally:
        s3fs.S3FileSystem.clear_instance_cache()
        server.stop()
