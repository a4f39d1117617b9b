#!/usr/bin/env bash
# Installs Go's sumdb packages, with which the tests read a tiled log.
set -euo pipefail

tools/packages.sh golang-go golang-golang-x-mod-dev nginx-light
