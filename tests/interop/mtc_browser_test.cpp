#include <algorithm>
#include <map>

#include "hybridpki/mtc/ca_certificate.hpp"
#include "hybridpki/mtc/certificate.hpp"
#include "hybridpki/mtc/policy.hpp"
#include "support/chromium.hpp"
#include "support/shell.hpp"

namespace hybridpki::test {
namespace {

/// Just enough of Protocol Buffers to write Chromium's trust files.
namespace protobuf {

Bytes varint(std::uint64_t value) {
  Bytes out;
  for (; value > 0x7f; value >>= 7) out.push_back(static_cast<std::uint8_t>(value | 0x80));
  out.push_back(static_cast<std::uint8_t>(value));
  return out;
}

Bytes number(std::uint64_t field, std::int64_t value) {
  return concat({varint(field << 3), varint(static_cast<std::uint64_t>(value))});
}

Bytes message(std::uint64_t field, std::initializer_list<ByteView> parts) {
  const Bytes contents = concat(parts);
  return concat({varint(field << 3 | 2), varint(contents.size()), contents});
}

Bytes text(std::uint64_t field, std::string_view value) { return message(field, {bytes_of(value)}); }

}  // namespace protobuf

/// MtcConfig, in Chromium's net/cert/mtc_config.proto and signer_set.proto. The mirror must have another operator.
Bytes chromium_mtc_config(const mtc::CaParameters& ca, const mtc::CosignerKey& mirror) {
  using protobuf::message, protobuf::number, protobuf::text;
  constexpr std::int64_t day = 86400;
  const std::int64_t now = to_seconds(system_time()).time_since_epoch().count();
  const Bytes since = message(2, {number(1, now - 30 * day)});
  const auto signer = [&](const mtc::CosignerKey& cosigner, std::string_view name, std::int64_t type) {
    return concat({text(1, name),                                      // friendly_name
                   text(2, cosigner.id.text()),                        // base_id
                   message(3, {number(1, 3), since}),                  // state_history: usable
                   message(4, {text(1, name), since}),                 // operator_history
                   message(5, {cosigner.key.der()}),                   // key
                   number(7, type),                                    // type: 1 issues, 2 mirrors
                   number(8, 2),                                       // realm: publicly trusted
                   number(14, 1),                                      // signature_algorithm: ML-DSA-44
                   number(15, ca.draft == mtc::Draft::v05 ? 1 : 2)});  // spec_version: draft 05 or 07
  };
  const Bytes issuer = concat({signer(ca.cosigner, "CA", 1),       //
                               message(9, {number(1, 47 * day)}),  // max_cert_lifetime
                               number(12, 9999),                   // crs_root_id
                               number(13, 1)});                    // min_log_number
  return message(1, {message(1, {number(1, now)}),                 // timestamp
                     text(2, "99999.0"),                           // version
                     number(3, 1),                                 // compatibility_version
                     message(4, {text(1, "CA")}),                  // operators
                     message(4, {text(1, "Mirror")}),              //
                     message(5, {issuer}),                         // issuers
                     message(6, {signer(mirror, "Mirror", 2)})});  // mirrors
}

/// Lays the trust out as an update of Chromium's own would be.
void write_chromium_trust(const Path& profile, const Certificate& ca, const mtc::CosignerKey& mirror) {
  using protobuf::message, protobuf::number;
  const Path folder = profile / "PKIMetadata/99999";
  std::filesystem::create_directories(folder);
  write_text(folder / "manifest.json", R"({"manifest_version": 2, "name": "pkiMetadata", "version": "99999"})");
  write_text(folder / "mtc_config.pb", text_of(chromium_mtc_config(mtc::read_ca_certificate(ca), mirror)));
  // RootStore, in root_store.proto: one root that signs nothing, and a version above the built-in one.
  const KeySigner unused(PrivateKey::generate("ecdsa-p256"));
  const Certificate root = issue_classical(
      {.subject = Name::parse("CN=Unused"), .key = unused.public_key(), .validity = ca.validity(), .role = Role::ca},
      nullptr, unused);
  write_text(folder / "crs.pb", text_of(concat({message(1, {message(1, {root.der()})}), number(2, 99999)})));
  write_text(folder / "ct_config.pb", "");
  write_text(folder / "kp_pinslist.pb", "");
}

/// Chromium reads its trust a few seconds after it starts, and says nothing when it has. So this page keeps it loading
/// until the good site answers. It then tries the bad ones, and goes to the good one.
constexpr std::string_view mtc_start_page = R"(<script>
function answers(port) {
  try {
    const request = new XMLHttpRequest();
    request.open('GET', `https://www.example.com:${port}/page`, false);
    request.send();
    return true;
  } catch {
    return false;
  }
}
const deadline = Date.now() + 60000;
while (!answers(8443) && Date.now() < deadline) {
  for (const pause = Date.now() + 100; Date.now() < pause;);
}
const accepted = [8444, 8445].filter(port => answers(port));
if (accepted.length == 0) location.replace(`https://www.example.com:8443/page`);
else document.write('A bad certificate was accepted at ', accepted.join());
</script>)";

/// What Chromium made of a good certificate, one with a changed proof, and one that the mirror has not cosigned.
struct MtcVisit {
  Outcome outcome;
  Json net_log;

  /// The net log's text about each verification of this certificate, after the trust was read.
  std::string verdicts_on(const Certificate& certificate) const {
    std::map<std::string, std::string> by_verification;
    for (const Json& event : net_log.at("events")) {
      if (event.contains("params")) by_verification[event.at("source").dump()] += event.at("params").dump() + "\n";
    }
    std::string found;
    for (const auto& [source, said] : by_verification) {
      const bool is_about_it = to_lower(said).find(to_hex(sha256(certificate.der()))) != std::string::npos;
      if (is_about_it && said.find(R"("version_major":99999)") != std::string::npos) found += said;
    }
    return found;
  }
};

struct MtcInChromium : Shell {
  /// Makes a CA and its mirror in `folder`, and has them issue a certificate for www.key.
  static Certificate issue_by_draft(mtc::Draft draft, const Path& folder) {
    const auto in_folder = [&](std::string_view line) {
      const Outcome outcome = run(hybridctl(words(line)), {folder});
      EXPECT_EQ(outcome.status, 0) << line << "\n" << outcome;
    };
    std::filesystem::create_directories(folder);
    const std::string address = cat("127.0.0.1:", free_port());
    in_folder("witness init --dir mirror --mirror --id 32473.2");
    in_folder("ca init --dir ca --subject CN=Root --base-url https://ca.example.com --signer-alg ecdsa-p256");
    in_folder(cat("mtc init --ca ca --id 32473.1 --draft ", to_string(draft), " --mirror http://", address,
                  "=mirror/witness.vkey"));
    in_folder("witness add-ca --dir mirror --mtc-ca ca/ca.mtc.pem");
    Process mirror(hybridctl(words("witness serve --dir mirror --listen", {address})), {folder});
    mirror.await_url();
    in_folder("request --subject CN=www.example.com --san www.example.com --key-alg ml-dsa-65 --out www");
    // A certificate that is issued alone has a subtree of one, and no hashes in its proof.
    constexpr int batch = 32;
    std::filesystem::create_directories(folder / "requests");
    for (int i = 0; i < batch; ++i) std::filesystem::copy(folder / "www.csr", folder / cat("requests/", i, ".csr"));
    in_folder("issue --ca ca --mtc --requests requests --out issued");
    std::vector<Certificate> issued;
    issued.reserve(batch);
    for (int i = 0; i < batch; ++i) issued.push_back(load(folder / cat("issued/", i, ".pem"), Certificate::read));
    return *std::max_element(issued.begin(), issued.end(), [](const Certificate& a, const Certificate& b) {
      return mtc::proof_of(a).inclusion.size() < mtc::proof_of(b).inclusion.size();
    });
  }

  /// The certificates are served at ports 8443 and up.
  static MtcVisit visit(const Path& folder, const std::vector<Certificate>& certificates) {
    write_chromium_trust(folder / "profile", load(folder / "ca/ca.mtc.pem", Certificate::read),
                         load(folder / "mirror/witness.vkey", mtc::read_cosigner));
    write_text(folder / "start.html", mtc_start_page);
    write_text(folder / "page",
               "HTTP/1.0 200 OK\r\nAccess-Control-Allow-Origin: *\r\nContent-Type: text/html\r\n\r\nhello");
    // OpenSSL cannot rate the proof's strength, and so presents such a certificate only at security level 0.
    std::string script = cat("serve() { '", join(linked_openssl({}), "' '"), "' s_server -quiet -HTTP -key www.key ",
                             "-cipher DEFAULT@SECLEVEL=0 -cert $1.pem -accept 127.0.0.1:$1 >&2 & await_port $1; }\n");
    unsigned port = 8443;
    for (const Certificate& certificate : certificates) {
      write_text(folder / cat(port, ".pem"), certificate.pem());
      script += cat("serve ", port++, "\n");
    }
    script +=
        "browse_with $PWD/profile --enable-features=VerifyMTCs,TLSTrustAnchorIDs --log-net-log=net.json "
        "file://$PWD/start.html";
    MtcVisit result{run_with_chromium(folder, script)};
    if (result.outcome.status == 0) result.net_log = Json::parse(read_text(folder / "net.json"));
    return result;
  }
};

TEST_F(MtcInChromium, LoadsAPageAndRefusesAChangedProof) {
  REQUIRE_TOOL(can_run_chromium(), "Chromium, or a network namespace for it");
  const std::string version(trim(run({"chromium", "--version"}).out));
  // For each draft, id-alg-mtcProof and then the issuer 32473.1. Whether Chromium reads a certificate at all depends
  // on these bytes alone. They are written out here so that no mistake in the library can lead to the skip below.
  for (const auto& [draft, marks] :
       {std::pair{mtc::Draft::v05,
                  "300c060a2b0601040182da4b2f00301931173015060a2b0601040182da4b2f010c0733323437332e31"},
        {mtc::Draft::v08, "300a06082b0601050507064330143112301006082b060105050719030d0481fd5901"}}) {
    const Path folder = dir / to_string(draft);
    const Certificate good = issue_by_draft(draft, folder);
    ASSERT_THAT(to_hex(good.der()), HasSubstr(marks));
    mtc::Proof proof = mtc::proof_of(good);
    proof.cosignatures.pop_back();
    const Certificate unmirrored = mtc::with_proof(good, proof);
    proof = mtc::proof_of(good);
    proof.inclusion.at(0).front() ^= 1U;
    const Certificate changed = mtc::with_proof(good, proof);

    const MtcVisit seen = visit(folder, {good, changed, unmirrored});
    ASSERT_EQ(seen.outcome.status, 0) << seen.outcome;
    const std::string verdicts = seen.verdicts_on(good);
    ASSERT_THAT(verdicts, HasSubstr("is_valid")) << version << " never judged the certificate under our trust";
    const bool is_known_to_read_it = version.starts_with("Chromium 156.");
    const bool has_read_it = verdicts.find("TRUSTED_ANCHOR") != std::string::npos;
    if (!is_known_to_read_it && !has_read_it) continue;

    EXPECT_THAT(seen.outcome.out, HasSubstr("<body>hello</body>")) << verdicts;
    EXPECT_THAT(verdicts, HasSubstr("mirror policy satisfied"));
    EXPECT_THAT(seen.verdicts_on(changed), HasSubstr("VerifyMTC: CA signature invalid"));
    EXPECT_THAT(seen.verdicts_on(changed), HasSubstr("ERROR: VerifySignedData failed"));
    EXPECT_THAT(seen.verdicts_on(unmirrored), HasSubstr("ERROR: Unacceptable cosignature verification result"));
    return;
  }
  GTEST_SKIP() << version << " reads neither draft 05 nor draft 08: it took our trust, and found no CA for either";
}

}  // namespace
}  // namespace hybridpki::test
