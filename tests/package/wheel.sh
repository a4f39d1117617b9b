#!/usr/bin/env bash
# pip builds a wheel from a git URL with no network, and the wheel holds the library that it was given.
# shellcheck source=tests/package/common.sh
. "$(dirname "$0")/common.sh"
require git
require_python pip setuptools wheel

commit_source src
pip=("$python" -m pip --isolated --no-cache-dir --disable-pip-version-check)
HYBRIDPKI_LIBRARY=$build/lib/libhybridpki.so "${pip[@]}" wheel --no-index --no-build-isolation \
  "git+file://$scratch/origin#subdirectory=src/python"
"${pip[@]}" install --no-index --target site hybridpki-*-py3-none-linux_*.whl
assert_python_works "$scratch/site"
