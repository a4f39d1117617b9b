#!/usr/bin/env bash
# Runs the Python package's tests in the system's Python, whose modules bring the system's OpenSSL with them.
# shellcheck source=tests/package/common.sh
. "$(dirname "$0")/../package/common.sh"
require_python pytest cryptography

export PATH=$build/bin:$PATH PYTHONPATH=$source/src/python HYBRIDPKI_LIBRARY=$build/lib/libhybridpki.so
export PYTEST_DISABLE_PLUGIN_AUTOLOAD=1
$python -m pytest -q -p hybridpki.pytest_plugin -p no:cacheprovider --basetemp "$scratch/tests" "$source/tests/python" \
  "${@:4}"
