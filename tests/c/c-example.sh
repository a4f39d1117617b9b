#!/usr/bin/env bash
# The C example issues and verifies, and reports a folder that already holds a CA.
# shellcheck source=tests/package/common.sh
. "$(dirname "$0")/../package/common.sh"

"$build/bin/issue_in_c" ca | grep '^verified, with hybrid protection'
if "$build/bin/issue_in_c" ca 2>why; then exit 1; fi
grep 'already' why
