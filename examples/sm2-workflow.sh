#!/usr/bin/env bash
# The whole workflow with SM2, in the current folder: a CA, a log, an application over HTTP, an audit and a revocation.
set -euo pipefail
trap 'jobs -p | xargs -r kill' EXIT

# Starts a server on a free port, and sets $url.
start() {
  mkfifo ready
  hybridctl "$@" --listen 127.0.0.1:0 >ready &
  exec {ready}<ready
  read -r -u "$ready" _ _ url
  rm ready
}

hybridctl ca init --dir ca --subject '/C=CN/O=示例/CN=示例根证书' --base-url https://ca.example.com --key-alg sm2 --signer-alg sm2
hybridctl log init --dir log --roots ca/ca.pem --suite sm
start log serve --dir log
log=(--log "$url" --log-key log/log.pub.pem)
# From here on, the CA's policy puts an SCT from this log into every certificate.
sed -i "s|\"ctLogs\": \[\]|\"ctLogs\": [{\"url\": \"$url\", \"key\": \"../log/log.pub.pem\"}]|" ca/ca.json
start serve --ca ca

hybridctl request --subject /C=CN/CN=www.example.com --san www.example.com --key-alg sm2 --out www
hybridctl token --ca ca --applicant web-team --name www.example.com >token.jwt
hybridctl apply --url "$url" --trust ca/ca.pem --offline --applicant web-team --token-file token.jwt \
  --csr www.csr --pq-csr www.pq.csr --out www

hybridctl ct audit www.pem "${log[@]}"
hybridctl ct monitor "${log[@]}" --watch example.com --state monitor.json --once

verify=(hybridctl verify www.pem --trust ca/ca.pem --offline --sidecar www.sidecar --ct-log-key log/log.pub.pem --crl ca.crl)
hybridctl crl --ca ca --out ca.crl
"${verify[@]}"
hybridctl revoke --ca ca --serial "$(hybridctl list --ca ca --applicant web-team | cut -f2)" --reason superseded
hybridctl crl --ca ca --out ca.crl --force
if "${verify[@]}"; then exit 1; fi
