// Upgrading, backing up, restoring and listing a CA's records from the shell.
#include "store/schema.hpp"
#include "support/promises.hpp"
#include "support/server_shell.hpp"
#include "support/sqlite.hpp"

namespace hybridpki::test {
namespace {

/// The CA that the first release stored, in either kind of database.
struct Upgrade : OnEachStore<ServerShell> {
  void load_fixture(const std::string& version) {
    using std::filesystem::copy_options;
    for (const std::string& folder : {std::string("stored-v1"), version}) {
      std::filesystem::copy(source_file("tests/data") / folder, dir.path(),
                            copy_options::recursive | copy_options::overwrite_existing);
    }
    if (!postgres) return;
    postgres->execute(read_text(dir / "postgres.sql"));
    for (const char* settings : {"ca/ca.json", "log/log.json"}) patch(settings, {{"database", postgres->url()}});
  }

  std::string sql(const std::string& statements) const {
    if (!postgres) return execute_sqlite(dir / "ca/ca.db", statements);
    return std::string(trim(postgres->execute(cat("SET search_path = hybridpki_ca_719cc53402f5f7e6; ", statements))));
  }

  /// As that release did it.
  void revoke_leaf_as_compromised() const {
    sql("INSERT INTO revocations SELECT 2, serial, 1797563642, 1 FROM certificates WHERE number = 2");
  }

  void expect_leaf_banned() const {
    const ca::Authority authority = ca::Folder(dir / "ca").open_to_revoke();
    for (const char* file : {"leaf.csr", "leaf.pq.csr"}) {
      EXPECT_ERROR(authority.require_not_compromised(load(dir / file, Csr::read).public_key(), ""), refused,
                   "revoked as compromised");
    }
  }

  bool a_writer_is_at_work() const {
    if (postgres) return sql("SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep'") == "1";
    try {
      sql("PRAGMA busy_timeout = 0; BEGIN IMMEDIATE; ROLLBACK");
      return false;
    } catch (const std::runtime_error&) {
      return true;
    }
  }
};
ON_EACH_STORE(Upgrade);

TEST_P(Upgrade, ConcurrentProcessesUpgradeOnceAndBanWhatWasRevoked) {
  load_fixture("stored-v1");
  revoke_leaf_as_compromised();
  std::array<std::unique_ptr<Process>, 4> processes;
  for (auto& process : processes) process = start("list --ca ca");
  for (const auto& process : processes) {
    const Outcome outcome = process->wait();
    EXPECT_EQ(outcome.status, 0) << outcome;
  }
  EXPECT_EQ(sql("SELECT version FROM hybridpki"), "2");
  EXPECT_EQ(split(trim(read_text(dir / "ca/ca.journal")), '\n').size(), 6U);  // A header, 2 bans, 2 revocations, a CRL.
  expect_leaf_banned();
}

TEST_P(Upgrade, OneThatIsKilledLeavesTheOldVersionWhole) {
  load_fixture("stored-v1");
  revoke_leaf_as_compromised();
  // The upgrade makes its tables, and then reads the revocations, which here takes until it is killed.
  const char* endless = postgres ? "pg_sleep(100) IS NULL"
                                 : "(WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i FROM n) SELECT max(i) FROM n)";
  if (postgres) sql("ALTER ROLE pki SET client_connection_check_interval = 50");
  sql(cat("ALTER TABLE revocations RENAME TO aside; CREATE VIEW revocations AS SELECT * FROM aside WHERE ", endless));
  const auto process = start("list --ca ca");
  ASSERT_TRUE(eventually([&] { return a_writer_is_at_work(); }));
  EXPECT_EQ(process->stop(SIGKILL).status, 128 + SIGKILL);
  sql("DROP VIEW revocations; ALTER TABLE aside RENAME TO revocations");
  EXPECT_EQ(sql("SELECT version FROM hybridpki"), "1");
  EXPECT_THAT([&] { sql("SELECT 1 FROM banned_keys"); },
              testing::ThrowsMessage<std::runtime_error>(HasSubstr("banned_keys")));
  expect_leaf_banned();
}

TEST_P(Upgrade, CopyingIsTheFirstThingDoneToAnOldVersion) {
  load_fixture("stored-v1");
  revoke_leaf_as_compromised();
  ctl(0, "db copy --dir ca --to new.db");
  expect_leaf_banned();
}

TEST_P(Upgrade, AnOldVersionIsRestoredUnderARunningAuthority) {
  load_fixture("stored-v2");
  const ca::Authority authority = ca::Folder(dir / "ca").open_to_revoke();
  const std::uint64_t number = authority.crl().number;
  for (const store::sql::Table& table : store::sql::ca_tables_2) sql(cat("DROP TABLE ", table.name));
  sql("UPDATE hybridpki SET version = 1; DELETE FROM revocations WHERE number = 2; DELETE FROM crl");
  const store::StoredCrl next = authority.crl();
  EXPECT_EQ(std::pair(next.number, next.revocations), std::pair(number + 1, 2UL));
}

TEST_P(Upgrade, Version2AndItsJournalOpenWholeAndANewerVersionDoesNot) {
  load_fixture("stored-v2");
  const std::string journal = read_text(dir / "ca/ca.journal");
  EXPECT_EQ(json(0, "list --ca ca")["certificates"][1]["revocationReason"], "keyCompromise");
  EXPECT_EQ(read_text(dir / "ca/ca.journal"), journal);
  expect_leaf_banned();
  EXPECT_EQ(json(0, "log check --dir log")["size"], 5);
  ctl(0, "revoke --ca ca --cert paired.pem");
  ctl(0, "crl --ca ca --pq --out pq.crl");
  // Not by `verify`, since the certificate expires.
  const Crl crl = load(dir / "pq.crl", Crl::read_all).front();
  EXPECT_TRUE(crl.entry_for(load(dir / "paired.pq.pem", Certificate::read)));
  EXPECT_EQ(crl.envelope().verify(load(dir / "ca/ca.pq.pem", Certificate::read).public_key()), SignatureStatus::good);
  sql("UPDATE hybridpki SET version = 1000");
  EXPECT_THAT(ctl(2, "list --ca ca").err, HasSubstr("schema version 1000"));
}

struct Records : ServerShell {
  /// The shell commands in one section of the manual.
  Outcome run_section(const std::string& heading) const {
    const std::string manual = read_text(source_file("docs/operations.md"));
    const std::size_t start = manual.find("```sh\n", manual.find(heading)) + 6;
    const std::string script = manual.substr(start, manual.find("```", start) - start);
    const Path programs = Path(built_program("hybridctl")).parent_path();
    return expect(0, {"bash", "-ec", cat("PATH=$0:$PATH\n", script), programs});
  }

  void issue_to(const std::string& name, const Arguments& more = {}) const {
    ctl(0, cat("request --subject CN=", name, " --san ", name, ".example.com --out ", name));
    ctl(0, cat("issue --ca ca --csr ", name, ".csr --pq-csr ", name, ".pq.csr --out ", name), more);
  }

  void init() const {
    ctl(0, "ca init --dir ca --subject CN=Root --base-url https://ca.example.com --signer-alg ecdsa-p256");
  }
};

TEST_F(Records, TheManualsBackupAndRestoreWorkAsWritten) {
  init();
  run_section("### Backing up");
  issue_to("early");
  issue_to("lost");
  ctl(0, "revoke --ca ca --cert early.pem");
  const Json before = json(0, "crl --ca ca --out before.crl");
  EXPECT_THAT(ctl(2, "list --ca ca --db missing.db").err, HasSubstr("missing.db does not exist"));
  EXPECT_THAT(run_section("### Restoring a CA").err, HasSubstr("had lost 1 revocations"));
  EXPECT_THAT(ctl(0, "list --ca ca").err, HasSubstr("no certificate on record to list: 1"));
  EXPECT_THAT(run_section("### Certificates that a restore has lost").err, testing::IsEmpty());
  EXPECT_GT(json(0, "crl --ca ca --out after.crl")["number"], before["number"]);
  for (const std::string name : {"early", "lost"}) {
    const Outcome verdict =
        ctl(1, cat("verify ", name, ".pem --trust ca/ca.pem --offline --crl after.crl --sidecar ", name, ".sidecar"));
    EXPECT_THAT(verdict.out, HasSubstr("it was revoked"));
  }
  EXPECT_THAT(ctl(0, "revoke --ca ca --cert early.pem --reason keyCompromise").err, HasSubstr("--sidecar"));
  EXPECT_THAT(ctl(1, "revoke --ca ca --cert server.pem").err, HasSubstr("server.pem: this CA did not sign"));
  EXPECT_THAT(ctl(2, "revoke --ca ca").err, HasSubstr("either --serial or --cert"));
}

TEST_F(Records, ABackupOfARunningLogIsWholeAndKeepsItsMode) {
  using std::filesystem::perms;
  ctl(0, "log init --dir log --roots web.pem --suite rfc6962");
  const perms mode = perms::owner_read | perms::owner_write | perms::group_read;
  std::filesystem::permissions(dir / "log/log.db", mode);
  const auto server = start("log serve --dir log --listen 127.0.0.1:0");
  const log::Client client(server->await_url(), load(dir / "log/log.pub.pem", ct::LogKey::read));
  {
    client.submit({web.leaf()});
    const Load writers(2, [&](unsigned /*thread*/) { client.submit({web.leaf()}); });
    ctl(0, "db backup --dir log --out copy.db");
  }
  EXPECT_EQ(std::filesystem::status(dir / "copy.db").permissions(), mode);
  EXPECT_EQ(execute_sqlite(dir / "copy.db", "PRAGMA integrity_check"), "ok");
  EXPECT_EQ(execute_sqlite(dir / "copy.db", "PRAGMA journal_mode"), "wal");
  EXPECT_EQ(execute_sqlite(dir / "copy.db", "SELECT size > 0 AND size = (SELECT count(*) FROM entries) FROM head"),
            "1");

  EXPECT_THAT(ctl(2, "db backup --dir log --out copy.db").err, HasSubstr("--force"));
  EXPECT_THAT(ctl(2, "db backup --dir log --force --out log/../log/log.db").err, HasSubstr("belongs to the log"));
  EXPECT_THAT(ctl(2, "db backup --dir log --out log/log.db-journal").err, HasSubstr("the database itself"));
  make_folder(dir / "small");
  const Arguments limited =
      words("prlimit --fsize=20000") + hybridctl(words("db backup --dir log --out small/copy.db"));
  EXPECT_THAT(expect(2, limited).err, HasSubstr("copying to small/copy.db"));
  EXPECT_TRUE(std::filesystem::is_empty(dir / "small"));
}

/// A service that starts on such a disk serves the stored CRL, and says that it is not healthy.
struct UnwritableDisk : Records {
  UnwritableDisk() {
    init();
    issue_to("gone");
    ctl(0, "revoke --ca ca --cert gone.pem");
  }

  /// `wrapper` takes the disk from the command that follows it. The output goes through a pipe, since files may not
  /// grow.
  std::unique_ptr<Process> serve_under(const std::string& wrapper) const {
    const std::string script = cat("exec > >(cat) 2> >(cat >&2); ", wrapper, " \"$@\"");
    return std::make_unique<Process>(
        Arguments{"bash", "-c", script, "bash"} + hybridctl(words("serve --ca ca --listen 127.0.0.1:0")),
        ProcessOptions{dir.path()});
  }

  static void expect_crl_but_no_health(const std::string& url, std::size_t revocations) {
    const net::Response crl = net::Client().get(url + "/crl/root-ca.crl");
    ASSERT_EQ(crl.status, 200U) << crl.body;
    EXPECT_EQ(Crl(bytes_of(crl.body)).revoked().size(), revocations);
    EXPECT_EQ(net::Client().get(url + "/healthz").status, 503U);
  }
};

TEST_F(UnwritableDisk, ThatIsFullAndThenHasRoomAgain) {
  // A service that is killed leaves its last commits in the write-ahead log.
  const auto killed = start("serve --ca ca --listen 127.0.0.1:0");
  killed->await_url();
  issue_to("late");
  ctl(0, "revoke --ca ca --cert late.pem");
  killed->stop(SIGKILL);
  ASSERT_GT(std::filesystem::file_size(dir / "ca/ca.db-wal"), 0U);

  const auto server = serve_under("exec prlimit --fsize=1:");
  const std::string url = server->await_url();
  expect_crl_but_no_health(url, 2);
  expect(0, words(cat("prlimit --fsize=unlimited: --pid ", server->pid())));
  EXPECT_TRUE(eventually([&] { return net::Client().get(url + "/healthz").status == 200; }));
}

TEST_F(UnwritableDisk, ThatIsFullAfterACleanStop) {
  const auto server = serve_under("exec prlimit --fsize=1:");
  expect_crl_but_no_health(server->await_url(), 1);
}

TEST_F(UnwritableDisk, ThatIsMountedReadOnly) {
  const std::string read_only = "exec unshare -rm sh -c 'mount --bind -o ro ca ca && exec \"$@\"' sh";
  if (run({"bash", "-c", read_only + " true"}, {dir.path()}).status != 0)
    GTEST_SKIP() << "mounting is not allowed here";
  const auto server = serve_under(read_only);
  expect_crl_but_no_health(server->await_url(), 1);
}

TEST_F(Records, AListingNeedsLessMemoryThanItsRows) {
  const Arguments limited = words("prlimit --data=33554432");
  if (run(limited + hybridctl({"--version"})).status != 0) GTEST_SKIP() << "a sanitizer needs more memory than that";
  init();
  issue_to("copied");
  // Each row is some 40 kB.
  execute_sqlite(
      dir / "ca/ca.db",
      "WITH RECURSIVE n(i) AS (SELECT 4 UNION ALL SELECT i + 1 FROM n WHERE i < 1500)"
      " INSERT INTO certificates SELECT i, printf('%x', i), applicant, applicant_name, applicant_email,"
      " certificate, classical_csr, pq_csr, pq_signature_key, pq_kem_key FROM n, certificates WHERE number = 3;"
      "INSERT INTO sidecars SELECT number, (SELECT sidecar FROM sidecars WHERE number = 3)"
      " FROM certificates WHERE number > 3");
  const Outcome listed = expect(0, limited + hybridctl(words("list --ca ca --limit 10000")));
  EXPECT_EQ(split(trim(listed.out), '\n').size(), 1500U);
}

TEST_F(Records, ListFiltersByNameAndExpiry) {
  init();
  issue_to("soon", {"--days", "10"});
  issue_to("later", {"--days", "100"});
  const auto numbers = [&](const std::string& filter) {
    std::vector<int> found;
    const Json listed = json(0, "list --ca ca " + filter);
    for (const Json& row : listed.at("certificates")) found.push_back(row["number"].get<int>());
    return found;
  };
  EXPECT_EQ(numbers("--expires-within 30d"), std::vector{3});
  EXPECT_EQ(numbers("--expires-before " + format_time(to_seconds(system_time()) + std::chrono::days(200))),
            (std::vector{3, 4}));
  EXPECT_EQ(numbers("--name LATER.example"), std::vector{4});
  EXPECT_EQ(numbers("--name root"), std::vector{1});
  EXPECT_EQ(numbers("--name later --expires-within 30d"), std::vector<int>());
  EXPECT_EQ(json(0, "list --ca ca --name example.com --limit 1")["next"], 3);
  EXPECT_THAT(ctl(2, "list --ca ca --expires-within soon").err,
              HasSubstr("--expires-within: 'soon' is not a duration"));
}

TEST_F(Records, AListingCrossesPagesAndIsOneObjectEvenIfItFails) {
  init();
  execute_sqlite(dir / "ca/ca.db",
                 "WITH RECURSIVE n(i) AS (SELECT 3 UNION ALL SELECT i + 1 FROM n WHERE i < 250)"
                 " INSERT INTO audit SELECT i, time, action, applicant, serial, detail FROM n, audit WHERE number = 1");
  const Json events = json(0, "events --ca ca --after 20 --limit 210");
  EXPECT_EQ(events["events"].size(), 210U);
  EXPECT_EQ(events["next"], 230);

  issue_to("damaged");
  execute_sqlite(dir / "ca/ca.db", "UPDATE certificates SET certificate = x'00' WHERE number = 2");
  const Json failed = json(2, "list --ca ca");
  EXPECT_EQ(failed["certificates"].size(), 1U);
  EXPECT_EQ(failed["code"], "malformed");
}

}  // namespace
}  // namespace hybridpki::test
