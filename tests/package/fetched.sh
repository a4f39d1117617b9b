#!/usr/bin/env bash
# FetchContent builds the core from a git URL. The fourth argument is a private OpenSSL, so that none is downloaded.
# shellcheck source=tests/package/common.sh
. "$(dirname "$0")/common.sh"
require git

commit_source CMakeLists.txt include src tools

core_consumer "include(FetchContent)
FetchContent_Declare(hybridpki GIT_REPOSITORY file://$scratch/origin GIT_TAG main)
FetchContent_MakeAvailable(hybridpki)" -DHYBRIDPKI_OPENSSL_DIR="$4"
