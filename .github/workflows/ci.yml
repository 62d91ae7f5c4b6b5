name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0  # .ci/package installs from git, which needs the whole history
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      # The package check installs torch a second time, and its CUDA build takes several GB.
      - run: sudo rm -rf /usr/share/dotnet /usr/local/lib/android
      - run: bash .ci/run
