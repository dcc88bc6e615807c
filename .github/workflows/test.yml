name: test
on:
  push: {branches: [main]}
  pull_request:
permissions: {contents: read}
jobs:
  everything:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    # The tests make namespaces and mount file systems in them.
    container: {image: "rust:1-bookworm", options: --privileged}
    steps:
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - uses: mamba-org/setup-micromamba@v2
      - run: .ci/run
  action:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - uses: ./
        with: {scenarios: iron-door starter, clock: lockstep}
  image:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - run: docker build --build-arg PACKAGES=babeld --tag testbed .
      - run: docker run --rm --network none --privileged testbed up backhaul --clock lockstep
      - run: docker run --rm --network none testbed up iron-door --backend hwsim --clock lockstep
