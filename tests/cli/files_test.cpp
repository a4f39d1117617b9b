// Files as people really save them give the same result as clean ones.
#include "hybridpki/x509/certificate.hpp"
#include "support/shell.hpp"

namespace hybridpki::test {
namespace {

std::string as_utf16(std::string_view text, bool big_endian) {
  std::string out = big_endian ? "\xfe\xff" : "\xff\xfe";
  for (const char c : text) out += big_endian ? std::string{'\0', c} : std::string{c, '\0'};
  return out;
}

std::vector<std::string> ways_to_save(const std::string& text) {
  const std::string windows = join(split(text, '\n'), "\r\n");
  std::vector<std::string> ways{"\xef\xbb\xbf" + text,
                                windows,
                                as_utf16(windows, false),
                                as_utf16(text, true),
                                cat("\n  ", join(split(text, '\n'), " \n\t"), " \n\n"),
                                std::string(trim(text))};
  if (text.starts_with("-----BEGIN")) {
    ways.push_back(cat("Bag Attributes\n  name: x\n", text, "Regards,\nthe help desk\n"));
    ways.emplace_back(text_of(read_blocks(bytes_of(text)).front().der));
  }
  return ways;
}

using SavedFiles = Shell;

TEST_F(SavedFiles, OfEveryKindAreRead) {
  std::filesystem::copy(source_file("tests/data/stored-v1"), dir.path(), std::filesystem::copy_options::recursive);
  ctl(0, "crl --ca ca --out ca.crl");
  const PublicKey log_key = load(dir / "log/log.pub.pem", PublicKey::read);
  const Json listed{{"key", to_base64(log_key.der())}, {"log_id", to_base64(sha256(log_key.der()))}};
  write_text(dir / "logs.json", dump_json({{"operators", Json::array({{{"tiled_logs", Json::array({listed})}}})}}, 2));
  const std::string verify = "verify leaf.pem --trust ca/ca.pem --offline --sidecar leaf.sidecar --crl ca.crl";
  const std::string issuing = "issue --ca ca --csr leaf.csr --pq-csr leaf.pq.csr --out new --force";
  const std::vector<std::pair<std::string, Arguments>> uses{
      {verify + " --ct-log-list logs.json", {"leaf.pem", "ca/ca.pem", "leaf.sidecar", "ca.crl", "logs.json"}},
      {issuing, {"leaf.csr", "leaf.pq.csr", "ca/ca.json", "ca/ca.key", "ca/ca.alt.key", "ca/challenge.key"}},
      {"log check --dir log", {"log/log.json", "log/log.pub.pem"}},
      {"ct serverinfo --sct leaf.sct --out serverinfo.pem --force", {"leaf.sct"}}};
  for (const auto& [command, files] : uses) {
    for (const std::string& file : files) {
      const std::string clean = read_text(dir / file);
      for (const std::string& saved : ways_to_save(clean)) {
        write_text(dir / file, saved);
        ctl(0, command);
      }
      write_text(dir / file, "");
      // A sidecar that cannot be read is a failed verification, since another source might have had it.
      const Outcome empty = ctl(file == "leaf.sidecar" ? 1 : 2, command);
      EXPECT_THAT(empty.err + empty.out, HasSubstr(file == "leaf.sidecar" ? "empty" : Path(file).filename().string()));
      write_text(dir / file, clean);
    }
  }
}

TEST_F(SavedFiles, BundlesComeInAnyOrderOrAsPkcs7OrOnStandardInput) {
  REQUIRE_TOOL(on_path("openssl"), "openssl");
  prepare();
  ctl(0, "ca init --dir sub --subject CN=Sub --base-url https://sub.example.com --parent ca");
  ctl(0, "issue --ca sub --csr leaf.csr --pq-csr leaf.pq.csr --out leaf --form embedded");
  Arguments order{"ca/ca.pem", "leaf.pem", "sub/ca.pem"};
  do {
    write_text(dir / "bundle.pem", read_text(dir / order[0]) + read_text(dir / order[1]) + read_text(dir / order[2]));
    const ProcessOptions piped{dir.path(), read_text(dir / "bundle.pem")};
    EXPECT_EQ(run(hybridctl(words("verify - --trust ca/ca.pem --offline --host www.example.com")), piped).status, 0);
  } while (std::next_permutation(order.begin(), order.end()));
  for (const char* form : {"PEM", "DER"}) {
    expect(0, words("openssl crl2pkcs7 -nocrl -certfile bundle.pem -out bundle.p7b -outform", {form}));
    ctl(0, "verify bundle.p7b --trust ca/ca.pem --offline --host www.example.com");
  }
}

TEST_F(SavedFiles, ErrorsSuggestTheFix) {
  prepare();
  ctl(0, "ca init --dir sub --subject CN=Sub --base-url https://127.0.0.1:1 --parent ca");
  ctl(0, "issue --ca sub --csr leaf.csr --pq-csr leaf.pq.csr --out leaf");
  EXPECT_THAT(ctl(1, "verify leaf.pem --trust ca/ca.pem").out,
              HasSubstr("hint: give that intermediate with --untrusted"));
  EXPECT_THAT(ctl(1, "verify leaf.pem --trust sub/ca.pem").out, HasSubstr("with --sidecar"));
  EXPECT_THAT(ctl(2, "verify leaf.key --trust ca/ca.pem").err, HasSubstr("give the file that holds a certificate"));
  EXPECT_THAT(ctl(2, "issue --ca ca --csr leaf.csr --out x").err, HasSubstr("--pq-csr is required"));
  EXPECT_THAT(ctl(2, "isue").err, HasSubstr("unknown argument 'isue'"));
  EXPECT_THAT(ctl(2, "crl --ca ca --out -").err, HasSubstr("name a file"));
  EXPECT_THAT(ctl(2, "crl --ca ca --out x --passphrase-file hunter2").err, Not(HasSubstr("hunter2")));
  EXPECT_THAT(ctl(2, "list --ca ca postgresql://u:hunter2@db.example.com").err, Not(HasSubstr("hunter2")));
}

TEST_F(SavedFiles, AFolderOfCertificatesIsTrustedWhateverTheCaseOfItsNames) {
  prepare();
  issue("embedded");
  make_folder(dir / "roots");
  const std::string verify = "verify embedded.pem --trust roots --offline";
  write_text(dir / "roots/README", "Our roots");
  write_text(dir / "roots/key.pem", read_text(dir / "leaf.key"));
  EXPECT_THAT(ctl(2, verify).err, HasSubstr("roots has no certificate"));
  for (const char* name : {"roots/ROOT.CRT", "roots/5ed36f99.0"}) {
    write_text(dir / name, to_base64(read_file(dir / "ca/ca.pem")));
    ctl(0, verify);
    std::filesystem::remove(dir / name);
  }
  write_text(dir / "roots/root.pem", read_text(dir / "ca/ca.pem"));
  write_text(dir / "roots/cut.pem", read_text(dir / "ca/ca.pem").substr(0, 200));
  EXPECT_THAT(ctl(2, verify).err, HasSubstr("cut.pem: a PEM block has no END line"));

  make_folder(dir / "batch");
  write_text(dir / "batch/UP.CER", read_text(dir / "embedded.pem"));
  EXPECT_EQ(json(0, "verify batch --trust ca/ca.pem --offline")["verified"], 1);
}

TEST_F(SavedFiles, LifetimesAreTypedWithUnitsOrAsOpensslPrintsThem) {
  const std::string init = "ca init --subject CN=Root --base-url https://ca.example.com --signer-alg ecdsa-p256 --dir";
  EXPECT_EQ(json(0, init, {"a", "--not-after", "notAfter=Jan  2 03:04:05 2080 GMT"})["notAfter"],
            "2080-01-02T03:04:05Z");
  ctl(0, init, {"b", "--days", "48h"});
  const Validity validity = load(dir / "b/ca.pem", Certificate::read).validity();
  EXPECT_EQ(std::chrono::round<std::chrono::days>(validity.not_after - validity.not_before).count(), 2);
  EXPECT_THAT(ctl(2, init, {"c", "--days", "36h"}).err, HasSubstr("--days takes whole days"));
  EXPECT_THAT(ctl(2, "token --ca b --applicant ann --ttl 1y").err, HasSubstr("--ttl: '1y' is not a duration"));
}

}  // namespace
}  // namespace hybridpki::test
