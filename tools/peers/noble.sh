#!/usr/bin/env bash
# Installs @noble/post-quantum in build/noble, whole or not at all. The tests check composite signatures with it.
set -euo pipefail

folder=build/noble
[[ ! -d $folder ]] || exit 0
command -v npm >/dev/null || tools/packages.sh npm
mkdir -p "$folder.part"
npm install --prefix "$folder.part" --no-package-lock --no-audit --no-fund --ignore-scripts @noble/post-quantum@0.8.0
mv "$folder.part" "$folder"
