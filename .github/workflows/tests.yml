# The tests on the three systems, and the bridge in real MATLAB.
name: Tests

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  linux:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: .ci/run

  tests:
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - if: runner.os == 'macOS'
        run: brew install octave
      - run: python -m pip install -e ".[test]"
      - run: python -m pytest -n auto

  # MATLAB is licensed here only when run-command starts it, so the check is written in MATLAB.
  # A private repository needs the secret MLM_LICENSE_TOKEN.
  matlab:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
        release: [latest]
        include:
          - os: ubuntu-22.04  # as MathWorks runs this release
            release: R2021a
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    env:
      MLM_LICENSE_TOKEN: ${{ secrets.MLM_LICENSE_TOKEN }}
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - uses: matlab-actions/setup-matlab@v3
        with:
          release: ${{ matrix.release }}
      - run: python -m pip install -e .
      - run: python -m tsbl_port bridge build/bridge
      - run: python .ci/check_engine.py prepare build/engine
      - uses: matlab-actions/run-command@v3
        with:
          command: addpath('.ci', 'build/bridge'); check_bridge('matlab_ref'); check_random()
      - uses: matlab-actions/run-command@v3
        with:
          command: addpath(fullfile(pwd, '.ci')); check_engine('build/engine')
      - run: python .ci/check_engine.py grade build/engine
