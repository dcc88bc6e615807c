name: release
on:
  push: {tags: ["v*"]}
permissions: {contents: read}
jobs:
  build:
    strategy: {matrix: {runner: [ubuntu-24.04, ubuntu-24.04-arm]}}
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v4
      # The binary runs with its builder's glibc or any later one, so it is built in a container that has 2.35.
      - name: Build
        run: |
          docker run --rm --volume "$PWD:/source" --volume "$(rustc --print sysroot):/rust:ro" --workdir /source ubuntu:22.04 sh -ec '
            apt-get update -qq
            apt-get install -y -qq --no-install-recommends ca-certificates gcc libc6-dev
            PATH=/rust/bin:$PATH cargo build --release --locked --bin testbed'
          sudo chown -R "$USER" target
      - run: sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0
      - name: The tag names the version
        run: test "$(target/release/testbed --version)" = "testbed ${GITHUB_REF_NAME#v}"
      - if: runner.arch == 'X64'
        run: .ci/build-guest target/release/testbed dist
      - run: .ci/try-action target/release/testbed
      - run: .ci/package target/release/testbed dist
      - uses: actions/upload-artifact@v4
        with: {name: "${{ matrix.runner }}", path: dist}
  wheel:
    strategy: {matrix: {runner: [ubuntu-24.04, ubuntu-24.04-arm]}}
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v4
      - uses: PyO3/maturin-action@v1
        with: {manylinux: "2_28", args: --release --manifest-path python/Cargo.toml --out dist}
      - run: sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0
      - run: .ci/python dist/*.whl
      - uses: actions/upload-artifact@v4
        with: {name: "wheel-${{ matrix.runner }}", path: dist}
  pypi:
    needs: [build, wheel]
    runs-on: ubuntu-24.04
    # The project on PyPI must name this workflow as its trusted publisher.
    permissions: {id-token: write}
    steps:
      - uses: actions/download-artifact@v4
        with: {path: dist, pattern: "wheel-*", merge-multiple: true}
      - uses: pypa/gh-action-pypi-publish@release/v1
  publish:
    needs: [build, wheel]
    runs-on: ubuntu-24.04
    permissions: {contents: write}
    steps:
      - uses: actions/download-artifact@v4
        with: {path: dist, merge-multiple: true}
      - run: cd dist && sha256sum --check ./*.sha256
      - run: gh release create "$GITHUB_REF_NAME" dist/* --repo "$GITHUB_REPOSITORY" --verify-tag --generate-notes
        env: {GH_TOKEN: "${{ github.token }}"}
