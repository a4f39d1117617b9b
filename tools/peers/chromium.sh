#!/usr/bin/env bash
# Installs Chromium, and the ip program that brings up loopback in the namespace where the tests run it.
set -euo pipefail

tools/packages.sh chromium iproute2
