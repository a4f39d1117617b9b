#!/usr/bin/env bash
# Usage: crypto-mb.sh PREFIX
# Puts Intel's crypto_mb, from Debian 13, in PREFIX/{include,lib}. PREFIX appears whole or not at all. There is nothing
# to do on a processor that is not x86-64.
set -euo pipefail

prefix=$1
[[ -e $prefix/lib/libcrypto_mb.so.11 || $(uname -m) != x86_64 ]] && exit 0
mkdir -p "$(dirname "$prefix")"
work=$(mktemp -d "$prefix.XXXXXX")
trap 'rm -rf "$work"' EXIT

"$(dirname "$0")/debian-packages.sh" "$work/root" libcrypto-mb-dev libcrypto-mb11
mkdir -p "$work"/stage/{include,lib}
cp -r "$work/root/usr/include/crypto_mb" "$work/stage/include"
cp "$work/root/usr/lib/x86_64-linux-gnu/libcrypto_mb.so.11" "$work/stage/lib"
cp "$work/root/usr/share/doc/libcrypto-mb11/copyright" /usr/share/common-licenses/Apache-2.0 "$work/stage"
mv -T "$work/stage" "$prefix"
