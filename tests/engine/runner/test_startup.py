"""A run whose kernels are compiled imports nothing slow that it does not use."""

import subprocess
import sys

SCRIPT = "import atexit, sys, mse.cli; atexit.register(lambda: print(*sys.modules)); mse.cli.main()"
SLOW = {"dask.array", "distributed", "matplotlib", "numba.np.arraymath", "scipy.linalg", "scipy.special", "zarr"}


def test_a_warm_run_leaves_out_the_compiler_and_other_slow_imports(cli, tmp_path):
    run = ["run", "flathead", "--replicates", "2", "--only", "gradient", "--workers", "1"]
    assert cli(*run, "--out", str(tmp_path / "first.zarr")).status == 0
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT, *run], cwd=tmp_path, text=True)
    assert "mean_catch" in printed
    assert not SLOW & set(printed.split())
