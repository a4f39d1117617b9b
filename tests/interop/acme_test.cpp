// Stock ACME clients. They have outside defaults, so each test runs in a network namespace that has only loopback.
#include "hybridpki/ca/folder.hpp"
#include "support/guide.hpp"

namespace hybridpki::test {
namespace {

struct StockAcmeClients : Shell {
  /// Every host is 10.0.0.1, an address of the loopback interface that validation may connect to by default.
  static constexpr std::string_view prelude = R"sh(set -eEo pipefail
PATH=$1:$PATH:/usr/sbin:/sbin
trap 'echo "failed: $BASH_COMMAND" >&2' ERR
export HOME=$PWD XDG_DATA_HOME=$PWD XDG_CONFIG_HOME=$PWD
unset http_proxy https_proxy all_proxy HTTP_PROXY HTTPS_PROXY ALL_PROXY
ip link set lo up
ip address add 10.0.0.1/32 dev lo
printf '%s\n' '127.0.0.1 localhost' '10.0.0.1 ca.example.com www.example.com' >hosts
mount --bind hosts /etc/hosts
await() {
  while ((SECONDS < 90)); do
    if "$@" 2>/dev/null; then return; fi
    sleep 0.1
  done
  "$@"
}
listens() { : <"/dev/tcp/10.0.0.1/$1"; }
)sh";

  static constexpr std::string_view start_ca = R"sh(
hybridctl serve --ca ca --listen 0.0.0.0:8443 &
pebble-challtestsrv -dns01 127.0.0.1:8053 -management 127.0.0.1:8055 -defaultIPv4 10.0.0.1 -defaultIPv6 '' \
  -http01 '' -https01 '' -tlsalpn01 '' >dns.log &
await listens 8443
await curl -s -o /dev/null http://127.0.0.1:8055
directory=https://ca.example.com:8443/acme/root-ca/directory
hybridctl token --ca ca --applicant web-1 --eab --json >binding.json
kid=$(jq -r .kid binding.json)
key=$(jq -r .hmacKey binding.json)
)sh";

  /// When the script ends, so does all that it started.
  const Arguments isolated = words("unshare -rnmpf --kill-child --mount-proc");

  void SetUp() override {
    for (const char* tool : {"caddy", "certbot", "curl", "dehydrated", "jq", "lego", "pebble-challtestsrv"}) {
      REQUIRE_TOOL(on_path(tool), tool);
    }
    if (run(isolated + Arguments{"true"}).status != 0) GTEST_SKIP() << "this system allows no user namespaces";
  }

  void run_isolated(const std::string& script) const {
    write_text(dir / "script.sh", cat(prelude, script));
    expect(0, isolated + Arguments{"bash", "script.sh", Path(built_program("hybridctl")).parent_path().string()});
  }

  void run_with_ca(std::string_view script, const Json& settings = Json::object()) const {
    ctl(0, "ca init --dir ca --subject CN=Root --signer-alg ecdsa-p256 --base-url https://ca.example.com:8443 --acme");
    Json config = parse_json(read_text(dir / "ca/ca.json"));
    config.merge_patch(settings);
    config["acme"]["resolver"] = "127.0.0.1:8053";
    write_text(dir / "ca/ca.json", dump_json(config));
    run_isolated(cat(start_ca, script));
  }

  /// The file's first certificate.
  store::CertificateRecord record_of(const std::string& file) const {
    expect(0, words("openssl x509 -out first.pem -in", {file}));
    const std::string serial = load(dir / "first.pem", Certificate::read).serial().hex();
    return ca::Folder(dir / "ca").open_records()->find(serial).value();
  }

  void expect_hybrid(const std::string& file, const std::string& host = "www.example.com") const {
    const store::CertificateRecord record = record_of(file);
    EXPECT_EQ(record.applicant.id, "web-1");
    write_text(dir / "first.sidecar", record.sidecar);
    ctl(0, "verify first.pem --trust ca/ca.pem --sidecar first.sidecar --offline --purpose tls-server --host", {host});
  }

  /// The guide's one block in this language that has this text.
  static std::string guide_block(const std::string& language, const std::string& text,
                                 const Path& guide = "docs/guides/acme.md") {
    const std::string page = read_text(source_file(guide));
    const std::size_t start = page.rfind(cat("```", language), page.find(text)) + language.size() + 4;
    return page.substr(start, page.find("```", start) - start);
  }
};

TEST_F(StockAcmeClients, CertbotFollowsTheGuide) {
  std::string script = Guide::shell_blocks("docs/guides/acme.md");
  script.insert(script.find(" &\n") + 3, "await listens 8443\n");
  run_isolated(cat(script, "certbot revoke $acme --cert-path www.pem --reason superseded --no-delete-after-revoke\n"));
  expect_hybrid("www.fullchain.pem");
  const store::CertificateRecord record = record_of("www.pem");
  EXPECT_EQ(record.revocation.value().reason, RevocationReason::superseded);
  EXPECT_THAT(read_text(dir / "www.pq.fullchain.pem"), testing::StartsWith(Certificate(record.companion).pem()));
}

TEST_F(StockAcmeClients, CertbotFollowsTheCasPage) {
  run_with_ca(R"sh(
curl -fsS --cacert ca/ca.pem https://ca.example.com:8443/ | tr '\n' '\r' | grep -aoP '(?<=<pre>).*?(?=</pre>)' |
  grep -aE 'hybridctl roots|certbot' | tr '\r' '\n' | sed "s/KEY-ID/$kid/; s/HMAC-KEY/$key/" >page.sh
certbot() {
  command certbot "$@" --config-dir certbot --work-dir certbot --logs-dir certbot -n --agree-tos \
    --register-unsafely-without-email
}
. ./page.sh
)sh");
  expect_hybrid("www.fullchain.pem");
}

TEST_F(StockAcmeClients, LegoUsesTlsAlpnAndRenewsByHttp) {
  run_with_ca(R"sh(
hybridctl request --subject CN=www.example.com --san www.example.com --single --out www
export LEGO_CA_CERTIFICATES=ca/ca.pem
lego="lego --server $directory --email web@example.com --accept-tos --eab --kid $kid --hmac $key --csr www.csr"
$lego --tls run
cp .lego/certificates/www.example.com.crt old.pem
$lego --http renew --days 9999 --no-random-sleep
)sh");
  expect_hybrid("old.pem");
  expect_hybrid(".lego/certificates/www.example.com.crt");
  EXPECT_NE(record_of("old.pem").serial, record_of(".lego/certificates/www.example.com.crt").serial);
}

TEST_F(StockAcmeClients, DehydratedGetsAWildcardByDns) {
  write_text(dir / "hook", R"sh(#!/bin/sh
[ "$1" != deploy_challenge ] ||
  curl -fsS -d "{\"host\": \"_acme-challenge.$2.\", \"value\": \"$4\"}" http://127.0.0.1:8055/set-txt
)sh");
  run_with_ca(R"sh(
hybridctl request --subject 'CN=*.example.com' --san '*.example.com' --single --out www
chmod +x hook
printf '%s\n' "BASEDIR=$PWD" "CA=$directory" "EAB_KID=$kid" "EAB_HMAC_KEY=$key" "HOOK=$PWD/hook" CHALLENGETYPE=dns-01 \
  KEYSIZE=2048 "CURL_OPTS='--cacert $PWD/ca/ca.pem'" >config
dehydrated --config config --register --accept-terms
dehydrated --config config --signcsr www.csr >www.pem
)sh");
  expect_hybrid("www.pem", "any.example.com");
}

TEST_F(StockAcmeClients, GetBothKindsOfMerkleTreeCertificate) {
  ctl(0, "ca init --dir ca --subject CN=Root --signer-alg ecdsa-p256 --base-url https://ca.example.com:8443");
  ctl(0, "mtc init --ca ca --id 32473.1 --landmark-interval 1s --max-lifetime 1h");
  const Path guide = "docs/guides/merkle-tree-ca.md";
  Json config = parse_json(read_text(dir / "ca/ca.json"));
  config.merge_patch(parse_json(cat("{", guide_block("json", "\"acme\"", guide), "}")));
  write_text(dir / "ca/ca.json", dump_json(config));
  run_isolated(cat(R"sh(
hybridctl serve --ca ca --listen 0.0.0.0:8443 --tls-name ca.example.com &
await listens 8443
hybridctl request --subject CN=www.example.com --san www.example.com --key-alg ml-dsa-44 --out www
)sh",
                   guide_block("text", "certbot certonly", guide), "await bash -ec '",
                   guide_block("text", "landmark-relative/", guide), R"sh('
curl -fsS --cacert ca/ca.pem -o tile https://ca.example.com:8443/mtc/32473.1/1/tile/0/000.p/2
hybridctl token --ca ca --applicant web-2 --profile mtc --eab --json >binding.json
LEGO_CA_CERTIFICATES=ca/ca.pem lego --server https://ca.example.com:8443/acme/root-ca/directory --email web@example.com \
  --accept-tos --eab --kid "$(jq -r .kid binding.json)" --hmac "$(jq -r .hmacKey binding.json)" --csr www.csr --http run
)sh"));
  const Arguments checks =
      words("--trust ca/ca.mtc.pem --post-quantum --offline --purpose tls-server --host www.example.com");
  ctl(0, "verify acme.pem", checks);
  ctl(0, "verify .lego/certificates/www.example.com.crt", checks);
  // The landmark's first subtree is the log's first entry.
  const std::string hash = to_hex(read_file(dir / "tile")).substr(0, 64);
  ctl(0, cat("verify acme.landmark.pem --trusted-subtree 32473.1:1:0-1:", hash), checks);
  ctl(1, "verify acme.landmark.pem", checks);
}

TEST_F(StockAcmeClients, CaddyGetsAClassicalCertificateByItself) {
  write_text(dir / "template", guide_block("text", "acme_eab"));
  run_with_ca(R"sh(
sed "s/ KID/ $kid/; s/ KEY/ $key/" template >Caddyfile
caddy run &
await curl -fsS --cacert ca/ca.pem -o page https://www.example.com
cp caddy/certificates/*/www.example.com/www.example.com.crt www.pem
)sh",
              parse_json(cat("{", guide_block("json", "requireHybrid"), "}")));
  EXPECT_EQ(read_text(dir / "page"), "hello");
  EXPECT_EQ(record_of("www.pem").applicant.id, "web-1");
  EXPECT_TRUE(record_of("www.pem").pq_signature_key.empty());
}

}  // namespace
}  // namespace hybridpki::test
