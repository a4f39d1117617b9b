#include "hybridpki/mtc/test_ca.hpp"
#include "hybridpki/net/server.hpp"
#include "support/issuance_log.hpp"
#include "support/shell.hpp"

namespace hybridpki::test {
namespace {

/// A relying party, and a plain file server for the folder www/ in which a CA publishes.
struct MtcLandmarksTool : Shell {
  IssuanceLog issuance;
  SubtreeSigner mirror{"32473.2"};
  net::Server server{"127.0.0.1:0"};
  std::string url = server.start([this](const net::Request& request) {
    const Path file = dir / cat("www", request.path());
    return std::filesystem::is_regular_file(file) ? net::Response{200, read_text(file)} : net::Response{404, "none"};
  });

  void SetUp() override {
    write_ca({url});
    write_text(dir / "mirror.vkey", mirror.of_checkpoints().key().encode());
  }

  void write_ca(std::vector<std::string> prefixes) const {
    const mtc::CaParameters parameters{
        .cosigner = issuance.ca.key(), .draft = issuance.draft, .prefix_urls = std::move(prefixes)};
    write_text(dir / "ca.pem", mtc::make_ca_certificate(parameters, issuance.certificate.validity()).pem());
  }

  void grow_and_publish(std::uint64_t size) {
    issuance.grow_to(size);
    issuance.add_landmark();
    issuance.publish(dir / "www", {mirror});
  }

  Json landmarks(int status, const Arguments& more = {}) const {
    return json(status, "mtc landmarks --trust ca.pem --cosigner mirror.vkey --out marks.json", more);
  }

  /// The error of an update that is refused, and that leaves the file as it was.
  std::string refusal() const {
    const std::string before = read_text(dir / "marks.json");
    const Json failure = landmarks(1, {"--force"});
    EXPECT_EQ(read_text(dir / "marks.json"), before);
    return cat(failure.value("code", ""), ": ", failure.value("error", ""));
  }

  Json verify(int status, const std::string& line) const {
    return json(status, cat("verify --trust ca.pem --post-quantum --offline ", line));
  }
};

TEST_F(MtcLandmarksTool, ConvertsACertificateThatItsLandmarksThenVerify) {
  grow_and_publish(300);
  write_text(dir / "www.pem", issuance.issue(issuance.profile(), {mirror}).pem());
  EXPECT_EQ(verify(0, "www.pem --host www.example.com")["protection"], "post-quantum");
  write_text(dir / "mirror.pub", mirror.signer->public_key().pem());
  verify(0, "www.pem --cosigner 32473.2=mirror.pub");
  EXPECT_EQ(verify(1, "www.pem --cosigner 32473.3=mirror.pub")["cause"], "mtc-no-quorum");
  EXPECT_EQ(verify(1, "www.pem --revoked-range 32473.1:1:300-301")["cause"], "mtc-revoked-range");
  EXPECT_EQ(verify(2, "www.pem --revoked-range 32473.7:1:300-301")["error"],
            "--revoked-range: no Merkle Tree CA that was given has the ID 32473.7");
  EXPECT_EQ(json(1, "verify www.pem --trust ca.pem --offline")["hint"],
            "--post-quantum accepts Merkle Tree Certificates");

  EXPECT_EQ(landmarks(0)["latestLandmark"], 1);
  const std::string convert = "mtc convert www.pem --trust ca.pem --out small.pem";
  EXPECT_EQ(json(1, convert)["status"], "pending");
  EXPECT_FALSE(exists("small.pem"));

  grow_and_publish(777);
  const Json converted = json(0, convert);
  EXPECT_EQ(converted["trustAnchorId"], "32473.1.1.1.2");
  EXPECT_EQ(json(0, "inspect small.pem")["merkleTree"]["kind"], "landmark-relative");
  EXPECT_THAT(ctl(2, convert).err, HasSubstr("small.pem exists"));
  EXPECT_EQ(verify(1, "small.pem --landmarks marks.json")["cause"], "mtc-unknown-landmark");
  const auto says = [&](const std::string& line) { return verify(1, line).dump(); };
  EXPECT_THAT(says("small.pem --landmarks marks.json"), HasSubstr("is newer than the landmarks that were given"));
  EXPECT_THAT(says("www.pem --cosigner 32473.3=mirror.pub"), HasSubstr("it has none from 32473.3"));
  EXPECT_THAT(says("www.pem --cosigner 32473.1=mirror.pub"), HasSubstr("32473.1 is the CA, which never counts"));
  write_text(dir / "other.pub", SubtreeSigner("32473.2").signer->public_key().pem());
  EXPECT_THAT(says("www.pem --cosigner 32473.2=other.pub"), HasSubstr("that of 32473.2 does not verify"));
  EXPECT_THAT(says("ca.pem"), HasSubstr("the Merkle Tree CA's own certificate"));
  EXPECT_EQ(verify(1, "ca.pem")["certificate"]["subject"], "Merkle Tree CA 32473.1");
  EXPECT_EQ(verify(1, "small.pem")["certificate"]["issuer"], "Merkle Tree CA 32473.1");
  EXPECT_THAT(verify(2, "www.pem --cosigner ca.pem").dump(), HasSubstr("not a verifier key"));

  const Json updated = landmarks(0);
  EXPECT_EQ(updated["subtrees"], 4);
  EXPECT_EQ(updated["cosigners"], Json::array({"32473.2"}));
  EXPECT_EQ(parse_json(read_text(dir / "marks.json"))["draft"], "08");
  EXPECT_EQ(verify(0, "small.pem --landmarks marks.json --cosigner mirror.vkey --html page.html")["protection"],
            "post-quantum");
  EXPECT_THAT(read_text(dir / "page.html"),
              testing::AllOf(HasSubstr("in landmark 2, subtree [256, 512) of log 1"),
                             HasSubstr("Merkle Tree CA 32473.1"), testing::Not(HasSubstr("=#"))));
  verify(0, cat("small.pem --trusted-subtree 32473.1:1:256-512:", to_hex(issuance.hash_of({256, 512}))));
  EXPECT_THAT(ctl(2, "mtc landmarks --trust ca.pem --log-number 2 --out marks.json").err,
              HasSubstr("marks.json has the landmarks of log 1, which its certificates need"));
  EXPECT_THAT(ctl(1, "mtc landmarks --trust ca.pem --log-number 2 --out two.json").err,
              HasSubstr(url + "/2 has no landmarks; the CA may have moved on"));
  EXPECT_EQ(json(0, "inspect marks.json")["notAfter"], format_time(issuance.landmarks.back().expiry));
  write_text(dir / "marked.json", "\xef\xbb\xbf" + read_text(dir / "marks.json"));
  EXPECT_EQ(json(0, "inspect marked.json"), json(0, "inspect marks.json"));
  EXPECT_EQ(json(0, "inspect mirror.vkey")["name"], "oid/1.3.6.1.4.1.32473.2");
  EXPECT_EQ(json(0, "inspect small.pem")["issuer"], "Merkle Tree CA 32473.1");

  // Another certificate that claims the same place is not converted.
  IssuanceLog other = issuance;
  other.logged.at(300) = mtc::prepare_tbs(other.profile("other.example.com"), other.certificate);
  write_text(dir / "www.pem", other.certify(300, {300, 301}, {other.ca}).pem());
  EXPECT_EQ(json(1, convert, {"--force"})["error"], "entry 300 of the log is not this certificate's");
}

TEST_F(MtcLandmarksTool, VerifiesWhatAStockTlsServerPresents) {
  mtc::TestCa ca(to_seconds(system_time()), {.key_algorithm = "ml-dsa-65"});
  write_text(dir / "ca.pem", ca.certificate().pem());
  write_text(dir / "mirror.pub", ca.mirror().key.pem());
  write_text(dir / "www.key", ca.subject_key().pem());
  const auto connect = [&](int status, const Certificate& presented, const std::string& more = "") {
    write_text(dir / "www.pem", presented.pem());
    Process tls(linked_openssl(words("s_server -accept 127.0.0.1:0 -www -cert www.pem -key www.key "
                                     "-cipher DEFAULT@SECLEVEL=0")),
                {dir.path()});
    return verify(status, cat("--strict --require-pq-proof --cosigner 32473.2=mirror.pub --host www.example.com",
                              " --connect ", tls.await_line("ACCEPT "), more));
  };
  const auto [standalone, relative] = ca.issue();
  const Json report = connect(0, standalone);
  EXPECT_EQ(report["peerProvedPqKey"], true);
  EXPECT_EQ(report["protection"], "post-quantum");
  const mtc::Subtree subtree = mtc::proof_of(relative).subtree;
  connect(0, relative,
          cat(" --trusted-subtree 32473.1:1:", subtree.start, "-", subtree.end, ":", to_hex(ca.hash_of(subtree))));
  EXPECT_EQ(connect(1, ca.broken(mtc::TestFault::changed_proof))["cause"], "mtc-bad-cosignature");
}

TEST_F(MtcLandmarksTool, KeepsItsFileWhenTheLogIsWrong) {
  grow_and_publish(100);
  const IssuanceLog early = issuance;
  grow_and_publish(300);
  landmarks(0);
  const Path www = dir / "www";
  const auto with_file = [&](const std::string& name, const std::string& contents) {
    issuance.publish(www, {mirror});
    write_text(www / "1" / name, contents);
    return refusal();
  };
  EXPECT_THAT(with_file("checkpoint", issuance.checkpoint({issuance.ca})), HasSubstr("has 0 of the 1 cosignatures"));
  EXPECT_THAT(with_file("checkpoint", issuance.checkpoint({SubtreeSigner("32473.1"), mirror})),
              HasSubstr("signature by oid/1.3.6.1.4.1.32473.1"));
  EXPECT_THAT(with_file("tile/0/000", std::string(8192, 'x')), HasSubstr("tile/0/000 is not under the root"));
  EXPECT_THAT(with_file("landmarks", "1\n100 99999999999\n"), HasSubstr("none has expired"));
  EXPECT_THAT(with_file("landmarks", mtc::Landmarks(early.landmarks).encode(early.now)),
              HasSubstr("unavailable: the latest landmark is 1, but 2 was seen earlier"));
  std::vector<mtc::Landmark> moved = issuance.landmarks;
  moved[1].size = 99;
  EXPECT_THAT(with_file("landmarks", mtc::Landmarks(moved).encode(early.now)),
              HasSubstr("refused: landmark 1 has another size"));

  IssuanceLog other = issuance;
  other.id.number = 2;
  EXPECT_THAT(with_file("checkpoint", other.checkpoint({other.ca, mirror})),
              HasSubstr("origin is 'oid/1.3.6.1.4.1.32473.1.0.2'"));
  early.publish(www, {mirror});
  EXPECT_THAT(refusal(), HasSubstr("unavailable: the checkpoint has 100 entries, but an earlier one had 300"));
  other = early;
  other.add(other.profile());
  other.grow_to(400);
  other.publish(www, {mirror});
  EXPECT_THAT(refusal(), HasSubstr("refused: the CA has signed two histories"));
}

TEST_F(MtcLandmarksTool, LeavesOutTheNewestAndTriesEachPrefix) {
  issuance.draft = mtc::Draft::v05;
  write_ca({});
  EXPECT_THAT(landmarks(2)["error"].get<std::string>(), HasSubstr("does not say where its logs are"));
  for (const std::uint64_t size : {1U, 5U, 256U}) grow_and_publish(size);
  issuance.landmarks[1].expiry = issuance.now - std::chrono::hours(1);
  issuance.landmarks.push_back({4, 300, issuance.landmarks.back().expiry});
  issuance.publish(dir / "www", {mirror});

  net::Server broken("127.0.0.1:0");
  const std::string down = broken.start([](const net::Request& /*request*/) { return net::Response{503, "down"}; });
  const Json fetched = landmarks(0, {"--url", down, "--url", url + "/"});
  EXPECT_EQ(fetched["draft"], "05");
  EXPECT_EQ(json(0, "inspect ca.pem")["subject"], "Merkle Tree CA 32473.1");
  EXPECT_EQ(fetched["oldestLandmark"], 2);
  EXPECT_EQ(fetched["latestLandmark"], 3);
  EXPECT_EQ(fetched["warnings"][0], "the landmarks from 4 on were left out: the checkpoint has only 256 entries");
  EXPECT_EQ(landmarks(0, {"--url", url, "--max-landmarks", "1"})["warnings"][0],
            "the landmarks from 3 on were left out: at most 1 are kept");
}

}  // namespace
}  // namespace hybridpki::test
