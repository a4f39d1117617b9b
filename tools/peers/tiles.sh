#!/usr/bin/env bash
# Installs Go's sumdb packages, which read our tiles and write some for our reader, and nginx, which serves them.
set -euo pipefail

tools/packages.sh golang-go golang-golang-x-mod-dev nginx-light
