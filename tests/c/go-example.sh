#!/usr/bin/env bash
# The Go example makes a hybrid certificate that both hybridpki and Go's own verifier accept.
# shellcheck source=tests/package/common.sh
. "$(dirname "$0")/../package/common.sh"
require go

export CPATH=$source/include LIBRARY_PATH=$build/lib LD_LIBRARY_PATH=$build/lib
export CGO_ENABLED=1 GOPROXY=off GOCACHE=${GOCACHE:-$build/go-cache}
go run "$source/examples/existing_ca.go" | grep '^verified, with hybrid protection'
