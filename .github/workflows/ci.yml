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
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install stable --profile minimal -c clippy -c rustfmt && rustup default stable
      # Root makes the second system. Other makers' recordings may not be redistributed.
      - run: sudo --preserve-env env "PATH=$PATH" "HOME=$HOME" NO_SAMPLES=1 .ci/run
