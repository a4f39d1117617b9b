#!/usr/bin/env bash
# The TLS client example accepts `openssl s_server` with an SCT in the TLS extension, and not without.
# shellcheck source=tests/package/common.sh
. "$(dirname "$0")/common.sh"
PATH=$build/bin:$PATH
trap 'jobs -p | xargs -r kill; rm -rf "$scratch"' EXIT

# Starts a server, and sets $address to the last word of its line that has the first argument in it.
start() {
  : >started
  "${@:2}" >>started &
  until address=$(grep -m1 "$1" started); do kill -0 $! && sleep 0.05 || exit 1; done
  address=${address##* }
}

sidecars=127.0.0.1:$((10000 + RANDOM % 20000))
hybridctl ca init --dir ca --subject CN=Root --base-url "https://$sidecars"
hybridctl request --subject CN=server --san 127.0.0.1 --out www
hybridctl issue --ca ca --csr www.csr --pq-csr www.pq.csr --companion --out www
hybridctl log init --dir log --roots ca/ca.pem
start listening hybridctl log serve --dir log --listen 127.0.0.1:0
hybridctl ct submit www.pem --log "$address" --log-key log/log.pub.pem --out www.sct
hybridctl ct serverinfo --sct www.sct --out serverinfo.pem
start listening hybridctl serve --ca ca --listen "$sidecars" --tls-cert www.pem --tls-key www.key

server=(openssl s_server -accept 127.0.0.1:0 -www -cert www.pem -key www.key)
start ACCEPT "${server[@]}" -serverinfo serverinfo.pem
tls_client "$address" ca/ca.pem log/log.pub.pem
# A server that also has the companion gets as far as the SCTs, which only the hybrid certificate can.
start listening hybridctl serve --ca ca --listen 127.0.0.1:0 --tls-cert www.pem --tls-key www.key \
  --tls-pq-cert www.pq.fullchain.pem --tls-pq-key www.pq.key
if tls_client "$(cut -d/ -f3 <<<"$address")" ca/ca.pem log/log.pub.pem 2>why; then exit 1; fi
grep 'valid SCT: 0' why
for version in -tls1_2 -tls1_3; do
  start ACCEPT "${server[@]}" $version
  if tls_client "$address" ca/ca.pem log/log.pub.pem 2>why; then exit 1; fi
  grep 'valid SCT: 0' why
  grep 'the handshake failed' why
done
