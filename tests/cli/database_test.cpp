#include "support/promises.hpp"
#include "support/server_shell.hpp"

namespace hybridpki::test {
namespace {

/// Works on a copy of the CA, log and monitor state that an earlier release stored. Every later one must open them.
struct Stored : OnEachStore<ServerShell> {
  Stored() {
    std::filesystem::copy(source_file("tests/data/stored-v1"), dir.path(), std::filesystem::copy_options::recursive);
  }
};
ON_EACH_STORE(Stored);

TEST_P(Stored, StateOfVersion1OpensWholeAndMovesBetweenStores) {
  const Json records = json(0, "list --ca ca");
  ASSERT_EQ(records["certificates"].size(), 3U);
  EXPECT_EQ(records["certificates"][2]["revocationReason"], "superseded");
  const Json events = json(0, "events --ca ca");
  const Json tree = json(0, "log check --dir log");
  EXPECT_EQ(tree["size"], 3);
  for (const std::string folder : {"ca", "log"}) {
    const Outcome moved = ctl(0, "db copy --dir", {folder, "--to", database(folder + "-moved.db")});
    EXPECT_THAT(moved.out + moved.err, Not(HasSubstr(Postgres::password)));
  }
  EXPECT_EQ(json(0, "list --ca ca"), records);
  EXPECT_EQ(json(0, "events --ca ca"), events);
  EXPECT_EQ(json(0, "log check --dir log"), tree);
  EXPECT_THAT(ctl(2, "log serve --dir log --db log/log.db --listen 127.0.0.1:0").err, HasSubstr("retired"));

  auto log = start("log serve --dir log --listen 127.0.0.1:0");
  const Arguments at{"--log", log->await_url(), "--log-key", "log/log.pub.pem"};
  ctl(0, "issue --ca ca --csr leaf.csr --pq-csr leaf.pq.csr --out new --ct-log-key log/log.pub.pem --ct-log",
      {log->await_url()});
  ctl(0, "ct audit leaf.pem --sct leaf.sct --sth head.json", at);
  EXPECT_THAT(ctl(0, "ct monitor --once --watch . --state monitor.json", at).out, testing::StartsWith("entry 3: "));
  ctl(0, "crl --ca ca --out now.crl");
  ctl(0,
      "verify leaf.pem --trust ca/ca.pem --offline --sidecar leaf.sidecar --crl now.crl --ct-log-key log/log.pub.pem");
  ctl(0, "token --ca ca --applicant ann");
  log.reset();

  for (const std::string folder : {"ca", "log"})
    ctl(0, "db copy --dir", {folder, "--to", cat(folder, "/", folder, ".db")});
  EXPECT_EQ(parse_json(read_text(dir / "log/log.json"))["database"], "log.db");
  EXPECT_EQ(json(0, "log check --dir log")["size"], 4);
  EXPECT_EQ(json(0, "list --ca ca")["certificates"].size(), 4U);
}

struct StoredInPostgres : Stored {};
INSTANTIATE_TEST_SUITE_P(, StoredInPostgres, testing::Values(Backend::postgres), backend_name);

TEST_P(StoredInPostgres, ServeMovesACaThereWithThePasswordFromLibpq) {
  write_text(dir / "pgpass", cat("127.0.0.1:*:postgres:pki:", Postgres::password, "\n"));
  std::filesystem::permissions(dir / "pgpass", std::filesystem::perms::owner_read);
  const ProcessOptions options{dir.path(), "", {"PGPASSFILE=pgpass"}};
  const Arguments serve =
      hybridctl(words("serve --ca ca --listen 127.0.0.1:0 --db", {postgres->url_without_password()}));
  Process first(serve, options);
  Process second(serve, options);
  for (Process* each : {&first, &second}) {
    EXPECT_EQ(Crl(bytes_of(net::Client().get(each->await_url() + "/crl/root-ca.crl").body)).revoked().size(), 1U);
  }
  EXPECT_EQ(run(hybridctl(words("list --ca ca")), options).status, 0);
  EXPECT_THAT(ctl(1, "list --ca ca").err, HasSubstr("password"));
}

TEST_P(StoredInPostgres, TablesOfVersion1OpenWhole) {
  postgres->execute(read_text(dir / "postgres.sql"));
  EXPECT_EQ(json(0, "list --ca ca --db", {postgres->url()}), json(0, "list --ca ca"));
  EXPECT_EQ(json(0, "log check --dir log --db", {postgres->url()}), json(0, "log check --dir log"));
}

}  // namespace
}  // namespace hybridpki::test
