#!/usr/bin/env bash
# FetchContent builds the core from a git URL. The fourth argument is a private OpenSSL, so that none is downloaded.
# shellcheck source=tests/package/common.sh
. "$(dirname "$0")/common.sh"
require git

git init -q -b main origin
cp -r "$source"/{CMakeLists.txt,include,src,tools} origin
git -C origin add .
git -C origin -c user.name=test -c user.email=test@example.com commit -qm 'The source as it stands'

core_consumer "include(FetchContent)
FetchContent_Declare(hybridpki GIT_REPOSITORY file://$scratch/origin GIT_TAG main)
FetchContent_MakeAvailable(hybridpki)" -DHYBRIDPKI_OPENSSL_DIR="$4"
