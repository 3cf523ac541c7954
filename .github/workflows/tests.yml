# docs/clusters.md says which of these systems have really been run.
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
        os: [ubuntu-latest, macos-latest, windows-latest]  # macos-latest is ARM
        python: ["3.11", "3.14"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    steps:
      - name: Check files out byte for byte, since the tests hold stores and hashes
        run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - run: python -m pip install --editable ".[dev]"
      - run: python -m pytest -n 2 --dist worksteal -m "not system"
      # The Slurm tests need root and skip themselves here. .ci/run covers them.
      - run: python -m pytest -n 2 --dist worksteal -m system
        if: ${{ !cancelled() }}
