#!/usr/bin/env bash
# Installs what the tests of the C interface, its Go example and the Python package need.
set -euo pipefail

tools/packages.sh golang-go python3-cryptography python3-pip python3-pytest python3-setuptools python3-wheel
