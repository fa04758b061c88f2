name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.14"]
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
          check-latest: true
      - run: .ci/run

  wheel:
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 20
    strategy:
      fail-fast: false
      matrix:
        include:
          - { runner: ubuntu-latest, platform: linux-x86_64 }
          - { runner: ubuntu-24.04-arm, platform: linux-aarch64 }
          - { runner: macos-latest, platform: macosx-11.0-arm64 }
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
          check-latest: true
      - name: Build
        run: python -m pip wheel --verbose --no-deps --wheel-dir dist .
        env:
          # A universal Python on macOS would claim both architectures for kernels that are compiled for one.
          _PYTHON_HOST_PLATFORM: ${{ matrix.platform }}
      # A build whose kernels fail to compile only warns. Without numba, such a wheel fails here.
      - name: Restore the example without numba
        run: |
          python -m pip install dist/*.whl
          python -m pip uninstall --yes numba
          genomsi compress -r data/COL.fa data/N315.fa -o N315.msi
          genomsi decompress -r data/COL.fa N315.msi -o N315.fa
          cmp data/N315.fa N315.fa
      - uses: actions/upload-artifact@v7
        with:
          name: wheel-${{ matrix.platform }}
          path: dist/*.whl
          if-no-files-found: error
