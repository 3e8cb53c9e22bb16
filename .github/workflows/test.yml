name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    container: debian:12 # as on a Pi; Ubuntu has Chromium only as a snap
    timeout-minutes: 40
    steps:
      - run: apt-get update && apt-get install --yes git python3-venv
      - uses: actions/checkout@v4
      # The public data sets are not on this runner. Without CI set, the tests on real walks are skipped.
      - run: env -u CI tools/test
