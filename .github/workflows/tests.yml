name: tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  tests:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    defaults:
      run:
        shell: bash
    steps:
      - run: git config --global core.autocrlf false  # tests compare files byte for byte
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
      - run: python -m pip install -e ".[test,lint]"
      - if: runner.os == 'Linux'
        run: ruff check . && ruff format --check . && lint-imports && mypy
      - name: A first run, on worker processes, in the system's own encoding
        run: mse run flathead --replicates 100 --scheduler processes --workers 2 --out "$RUNNER_TEMP/first.zarr"
      - run: python -m pytest -n auto
        env:
          PYTHONUTF8: "1"  # for the tests' own files
