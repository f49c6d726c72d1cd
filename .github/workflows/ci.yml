name: CI
on: [push, pull_request]

jobs:
  ci:
    runs-on: ubuntu-latest
    container:
      image: debian:12
      options: --cap-add SYS_ADMIN  # for `unshare -n`, which keeps UHD off the network
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - run: bash .ci/run
