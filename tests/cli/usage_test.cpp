// Command lines and folders that the tool turns down, each with its whole message.
#include "hybridpki/hybrid/sidecar.hpp"
#include "hybridpki/tlog/cosignature.hpp"
#include "support/server_shell.hpp"
#include "support/sqlite.hpp"

namespace hybridpki::test {
namespace {

struct WrongUsage : ServerShell {
  struct Case {
    std::string line;
    std::string message;
    int status = 2;
  };

  const std::string quick = " --base-url https://ca.example.com --signer-alg p256 --alt-alg ml-dsa-44";
  const std::string issuing = "issue --ca ca --csr leaf.csr --pq-csr leaf.pq.csr --out x";

  void make_ca_and_request() const {
    ctl(0, "ca init --dir ca --subject CN=Root --acme" + quick);
    ctl(0, "request --subject CN=www --san www.example.com --out leaf --pq-alg ml-dsa-44");
  }

  void copy(const std::string& from, const std::string& to) const { write_text(dir / to, read_text(dir / from)); }

  /// Outputs are named x, and none may appear.
  void expect_each(const std::vector<Case>& cases) const {
    for (const Case& wrong : cases) {
      EXPECT_THAT(ctl(wrong.status, wrong.line).err, testing::EndsWith(wrong.message + "\n")) << wrong.line;
      EXPECT_FALSE(exists("x") || exists("x.pem") || exists("x.key")) << wrong.line;
    }
  }
};

TEST_F(WrongUsage, OfOptions) {
  make_ca_and_request();
  const std::string apply =
      "apply --applicant ann --token t --csr leaf.csr --pq-csr leaf.pq.csr --out x --trust ca/ca.pem --offline "
      "--ca-name root-ca --url ";
  const std::string url = cat("https://127.0.0.1:", free_port());
  const std::string audit = cat("ct audit --log ", url, " --log-key log.pub");
  const std::string verify = "verify --trust ca/ca.pem --offline";
  std::string many_names;
  for (int i = 0; i < 120; ++i) many_names += cat(" --name ", std::string(60, 'a'), i, ".example.com");
  write_text(dir / "log.pub", web.subject_key.public_key().pem());
  expect_each({
      {"ca init --dir x" + quick, "give --subject for a new CA, or --cert for an existing one"},
      {"ca init --dir x --subject CN=X --crl old.crl" + quick, "--crl and --issuers go with --cert"},
      {"ca request --dir x --subject CN=X",
       "give --subject and --base-url for a new CA, or only --dir for one that exists"},
      {"ca install --dir ca", "give --from, or else --crl or --sidecar alone"},
      {"request --out x", "give either --subject, perhaps with --san, --key and --single, or --csr"},
      {"request --subject / --out x", "a request needs a subject or an alternative name"},
      {"request --subject CN=x --key leaf.pq.key --pq-key leaf.pq.key --out x",
       "the classical key cannot be ml-dsa-44"},
      {"keygen --alg p256 --out leaf.csr/x", "leaf.csr/x: cannot write: Not a directory"},
      {"issue --ca ca --out x", "give either --csr and --pq-csr, or --requests"},
      {"issue --csr leaf.csr --out x",
       "give either --ca, or --ca-cert, --ca-key, --ca-alt-key and --base-url, perhaps with --signer-cert and "
       "--signer-key"},
      {issuing + " --form pem", "unknown form 'pem'; use sidecar, embedded or catalyst"},
      {issuing + " --not-after 2020-01-01", "the end, 2020-01-01T00:00:00Z, is not in the future"},
      {cat(issuing, " --ct-log ", url), "give one --ct-log-key for each --ct-log"},
      {cat(issuing, " --ct-log ", url, " --ct-log-key log.pub --min-scts 2"),
       "2 SCTs cannot be had from 1 distinct logs"},
      {apply + url + " --pq-key leaf.pq.key", "give both --pq-key and --kem-key, or neither"},
      {apply + url + " --idempotency-key a", "--idempotency-key needs --not-after, so that a repeat asks for the same"},
      {apply + url + " --companion --kem", "a KEM certificate has no companion"},
      {apply + "file:///absent", "'file:///absent' is not an HTTPS URL, so the token would travel in clear"},
      {"renew leaf --trust ca/ca.pem --offline --rekey --key leaf.key --url " + url,
       "only keys in P.key, P.pq.key and P.kem.key can be replaced with new ones"},
      {verify, "give either a certificate or --connect"},
      {verify + " ca/ca.pem --classical --require-key-binding",
       "--classical would skip --require-key-binding; give one"},
      {"list --ca ca --serial 01", "this CA has no such certificate with serial 01", 1},
      {"revoke --ca ca --serial 01 --reason lost",
       "unknown reason 'lost'; use one of unspecified, keyCompromise, cACompromise, affiliationChanged, superseded, "
       "cessationOfOperation, privilegeWithdrawn"},
      {"token --ca ca --applicant \xff", "an applicant's ID is from 1 to 255 bytes of UTF-8"},
      {"token --ca ca --eab --applicant \xff", "an applicant's ID is from 1 to 255 bytes of UTF-8"},
      {"token --ca ca --eab --applicant ann --profile email",
       "ACME does not offer the profile 'email'; add it to acme.profiles in ca.json, or use tls-server"},
      {cat("token --ca ca --eab --applicant ann", many_names), "the names are over the limit of 8192 bytes"},
      {"acme disable --ca ca", "give either --account or --applicant"},
      {"serve --ca ca --listen 127.0.0.1:0 --tls-name ann@example.com",
       "'ann@example.com' is not a host name or an address"},
      {audit + " ca/ca.pem --evidence x", "--evidence is checked on its own"},
      {audit + " --sct x", "--sct needs the certificate that it is for"},
      {"ct monitor --once", "give --log and --log-key, or else --log-list or --mtc-ca"},
      {"ct monitor --once --log-list x --origin x",
       "--log-list takes the place of --log, --log-key, --log-vkey and --origin"},
      {"db backup --dir . --out x", ". must have either a log.json or a ca.json"},
      {"merkle root leaf.csr --hash md5", "unknown hash 'md5'; use sha256 or sm3"},
      {"merkle verify x --leaf a --leaf-file b", "give one --leaf or --leaf-file, after the proof's file"},
  });
  EXPECT_THAT(ctl(1, verify + " ca/ca.pem --min-scts 1").out, HasSubstr("SCTs are required, but no logs were given"));
}

TEST_F(WrongUsage, OfACasFiles) {
  make_ca_and_request();
  ctl(0, "issue --ca ca --csr leaf.csr --pq-csr leaf.pq.csr --out leaf");
  ctl(0, "ca init --dir other --name other --subject CN=Other --form sidecar" + quick);
  ctl(0, "ca request --dir sub --subject CN=Sub --base-url https://ca.example.com");
  patch("other/ca.json", {{"crlName", "root-ca"}});
  Sidecar altered = load(dir / "leaf.sidecar", Sidecar::read);
  altered.issued_at = "2020-01-01T00:00:00Z";
  write_text(dir / "altered.sidecar", altered.published());
  make_folder(dir / "requests");
  for (const char* name : {"requests/a.csr", "requests/a.CSR"}) copy("leaf.csr", name);
  write_text(dir / "used.db-wal", "");
  execute_sqlite(dir / "foreign.db", "CREATE TABLE t (a)");

  const PrivateKey& key = web.subject_key;
  const Validity period = web.certificate.validity();
  Profile adopted{.subject = Name::parse("CN=Old"), .key = key.public_key(), .validity = period, .role = Role::ca};
  adopted.key_usage = KeyUsage{KeyUsage::key_cert_sign};
  write_text(dir / "old.pem", web.sign(adopted).pem());
  adopted.validity.not_after = period.not_before + std::chrono::seconds(1);
  write_text(dir / "expired.pem", issue_classical(adopted, nullptr, KeySigner(key)).pem());
  EXPECT_THAT(ctl(0, "ca init --dir old --cert old.pem --key server.key --issuers web.pem" + quick).err,
              HasSubstr("'CN=Old' lacks the key usage cRLSign, so clients will refuse its CRLs"));
  copy("ca/ca.alt.pub", "old/ca.alt.pub");

  expect_each({
      {"crl --ca sub --out x", "sub has no certificate yet; have its parent issue one, and run 'ca install'"},
      {"crl --ca old --out x", "the CA's alternative key does not match old/ca.alt.pub"},
      {"ca init --dir x --cert expired.pem --key server.key" + quick, "'CN=Old' has expired or is not yet valid", 1},
      {"ca init --dir x --cert other/ca.pem --key other/ca.key" + quick,
       "a CA in sidecar form has a folder already, which holds its sidecar; copy that"},
      {"ca init --dir twin --subject CN=Root --key ca/ca.key --db ca/ca.db" + quick,
       "ca.db already holds a CA with this key"},
      {"ca install --dir ca --from leaf", "this CA is a root, and that is no cross-certificate for its name and key"},
      {"ca install --dir ca --sidecar leaf.sidecar", altered.serial + " is not of this CA or its issuers", 1},
      {"ca install --dir ca --sidecar altered.sidecar",
       cat("the sidecar of serial ", altered.serial, " does not verify"), 1},
      {"issue --ca ca --requests requests --out x",
       "requests/a.CSR and requests/a.csr differ only in case; rename or remove one"},
      {"serve --ca ca --ca ca --listen 127.0.0.1:0",
       "two CAs are named root-ca; change the name in one's ca.json, and if its crlName is empty, put the old name "
       "there"},
      {"serve --ca ca --ca other --listen 127.0.0.1:0", "two CAs have the CRL root-ca.crl; serve them apart"},
      {"list --ca ca --db foreign.db", "foreign.db is not the database of a CA"},
      {"db backup --dir ca --out used.db",
       "used.db-wal exists, so a database of that name is in use; choose another name"},
  });

  make_folder(dir / "site");
  for (const char* file : {"ca/ca.json", "other/ca.json"}) patch(file, {{"publishDir", "../site"}});
  ctl(0, "crl --ca ca --out ca.crl");
  std::filesystem::remove(dir / "site/crl/root-ca.crl");
  expect_each({{"crl --ca other --out x", "site/crl/root-ca.pq.crl is another CA's CRL, or a damaged one"}});
  copy("other/ca.pq.pem", "ca/ca.pq.chain.pem");
  expect_each({{issuing + " --companion", "is not the certificate of this CA's alternative key"}});
}

TEST_F(WrongUsage, OfLogsAndWitnesses) {
  ctl(0, "keygen --alg ml-dsa-44 --out pq.key");
  ctl(0, "log init --dir log --roots web.pem --prefix /{a}");
  ctl(0, "log init --dir tiled --roots web.pem --tiles --origin log.example.com");
  ctl(0, "witness init --dir witness --name witness.example.com");
  ctl(0, "witness add-log --dir witness --log tiled/log.vkey --suite sm");
  const tlog::Cosigner next("log.example.com", make_signer(PrivateKey::generate("ed25519")));
  write_text(dir / "next.vkey", next.key().encode() + "\n");
  const std::string init = "log init --dir x --roots web.pem";
  const std::string serve = "log serve --listen 127.0.0.1:0 --dir log";
  const std::string add_log = "witness add-log --dir witness --log next.vkey --suite rfc6962 --origin ";
  const std::string add_witness = "log add-witness --key witness/witness.vkey --dir ";
  expect_each({
      {init + " --tiles", "--tiles needs --origin, such as log.example.com/2027"},
      {init + " --suite rsa", "unknown suite 'rsa'; use sm or rfc6962"},
      {init + " --suite sm --key server.key", "the key is for the rfc6962 suite"},
      {init + " --key pq.key", "a log's key is SM2, ECDSA P-256 or RSA, not ml-dsa-44"},
      {init + " --tiles --origin a.example.com --cosigner-key server.key",
       "a cosigner's key is ml-dsa-44 or ed25519, not ecdsa-p256"},
      {init + " --prefix /a?b", "'/a?b' is not a path, such as /2027"},
      {serve + " --prefix /a?b", "'/a?b' is not a path, such as /2027"},
      {serve + " --dir tiled", "the prefix '/{a}' has a brace, quote or backslash"},
      {serve + " --dir tiled --prefix /a", "--prefix and --publish are for one log; set them in each log.json"},
      {serve + " --tls-cert server.pem", "give both --tls-cert and --tls-key, or neither"},
      {add_witness + "log --url http://127.0.0.1:1", "log is not a tiled log; make one with 'log init --tiles'"},
      {add_witness + "tiled --url ftp://127.0.0.1:1", "the URL of witness.example.com is not an http or https URL"},
      {add_log + "log.example.com", "the tree of log.example.com already uses sm3"},
      {add_log + std::string(256, 'a'), "an origin has 1 to 255 bytes"},
  });

  patch("tiled/log.json", {{"tiles", {{"origin", "other.example.com"}}}});
  patch("witness/witness.json", {{"name", "other.example.com"}});
  expect_each({
      {"log serve --listen 127.0.0.1:0 --dir tiled", "the log's origin and cosigner's key do not match log.vkey"},
      {"witness serve --listen 127.0.0.1:0 --dir witness", "the witness's name and key do not match witness.vkey"},
  });
}

}  // namespace
}  // namespace hybridpki::test
