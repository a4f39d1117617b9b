#!/usr/bin/env bash
# Installs the ACME clients that the tests run, and Pebble, which the benchmark is compared with.
set -euo pipefail

tools/packages.sh caddy certbot curl dehydrated iproute2 jq lego pebble
