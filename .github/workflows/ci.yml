name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install stable --profile minimal -c clippy -c rustfmt && rustup default stable
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      # Root makes the second system. Other people's recordings may not be redistributed, so the
      # tests that need them are filtered out here; any other test that would be skipped fails.
      - run: sudo --preserve-env env "PATH=$PATH" "HOME=$HOME" .ci/run --skip using_samples
