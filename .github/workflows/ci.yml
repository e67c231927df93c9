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
    timeout-minutes: 90
    # Debian has every outside tool as a package. The privilege is for the tests' private networks.
    container:
      image: python:3.11-bookworm
      options: --privileged
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # a test runs the earlier releases
      - run: git config --global --add safe.directory '*'
      - run: bash .ci/run
