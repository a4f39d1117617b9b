#!/usr/bin/env bash
# Usage: reference.sh
# Writes the API reference to build/reference. It fails if a public name has no comment, or a comment is malformed.
set -euo pipefail
cd "$(dirname "$0")/.."

tools/packages.sh doxygen python3
rm -rf build/reference build/reference-xml
mkdir -p build
HYBRIDPKI_VERSION=$(sed -n 's/^project(hybridpki VERSION \([0-9.]*\).*/\1/p' CMakeLists.txt) \
  doxygen tools/reference/Doxyfile
python3 tools/reference/undocumented.py build/reference-xml
echo "The reference is build/reference/index.html."
