# This workflow has never been run.
on: [push, pull_request]
jobs:
  check:
    strategy:
      matrix:
        include:
          - { os: ubuntu-latest, run: .ci/run && scripts/package }
          - { os: macos-latest, run: scripts/test && scripts/package }
          - { os: windows-latest, run: cargo test --locked --lib && pip wheel . }
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
      - run: ${{ matrix.run }}
        shell: bash
