#!/usr/bin/env bash
# Installs pebble-challtestsrv, which answers DNS queries and ACME challenges in the tests of validation.
set -euo pipefail

tools/packages.sh pebble
