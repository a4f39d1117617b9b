#!/usr/bin/env bash
# Go writes tiles for the tests of our reader.
set -euo pipefail

tools/packages.sh golang-go golang-golang-x-mod-dev
