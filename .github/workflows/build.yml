name: Test and build

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-24.04, check: bash .ci/run, targets: deb tar }
          - { os: windows-latest, check: python packaging/start.py test, targets: windows }
          - { os: macos-latest, check: python packaging/start.py test, targets: macos }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    env:
      # A repository variable that names an index of torch's CPU builds. Linux's tests need it.
      PIP_EXTRA_INDEX_URL: ${{ vars.TORCH_CPU_INDEX }}
      MOLGRAD_NO_GPU: "1"
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: ${{ matrix.check }}
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      - if: runner.os == 'Windows'
        run: |
          choco install nsis --yes --no-progress
          Add-Content $env:GITHUB_PATH "${env:ProgramFiles(x86)}\NSIS"
      - run: python packaging/build.py ${{ matrix.targets }}
      - uses: actions/upload-artifact@v4
        with:
          name: installers-${{ runner.os }}
          path: dist/
