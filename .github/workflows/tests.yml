name: tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    name: ${{ matrix.name }}
    runs-on: ubuntu-latest
    strategy:
      fail-fast: false
      matrix:
        include:
          - {name: GCC, python: "3.11", command: .ci/run}
          - {name: Clang, python: "3.14", command: CC=clang HAARLR_OPENMP=1 .ci/run}
          - {name: no OpenMP, python: "3.12", command: HAARLR_OPENMP=0 .ci/run}
          - {name: sanitizers, python: "3.12", command: .ci/sanitize}
          - {name: "sdist, oldest versions", python: "3.11", command: .ci/oldest}
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - if: matrix.name == 'Clang'
        run: sudo apt-get update && sudo apt-get install -y clang libomp-dev
      - run: ${{ matrix.command }}

  cross:
    name: ${{ matrix.script }}
    runs-on: ubuntu-latest
    container: python:3.11-bookworm  # Debian serves every architecture from the same sources
    strategy:
      fail-fast: false
      matrix:
        script: [mingw, arm64]
    steps:
      - uses: actions/checkout@v6
      - run: .ci/${{ matrix.script }}
