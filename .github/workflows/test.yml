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
      - uses: actions/cache@v4
        with:
          path: data
          key: public-data-${{ hashFiles('tools/fetch_data') }}
      - run: tools/test --fetch
        env:
          # These were prepared from their sources and have no download. Any other missing set fails the run.
          INSOLE_DATA_OPTIONAL: felius movingreality gaitrec-ap
