#include "support/postgres.hpp"

#include <thread>

namespace hybridpki::test {
namespace {

constexpr uid_t nobody = 65534;

Path postgres_programs() {
  Path newest;
  std::error_code ignored;
  for (const auto& version : std::filesystem::directory_iterator("/usr/lib/postgresql", ignored)) {
    if (std::filesystem::exists(version.path() / "bin/initdb")) newest = std::max(newest, version.path() / "bin");
  }
  return newest;
}

/// The server refuses to run as root.
Arguments unprivileged(const Arguments& command) {
  if (::geteuid() != 0) return command;
  return Arguments{"setpriv", cat("--reuid=", nobody), cat("--regid=", nobody), "--clear-groups", "--pdeathsig=QUIT"} +
         command;
}

std::string output_of(const Arguments& command, const std::string& input = "") {
  const Outcome outcome = run(command, {"/", input});
  if (outcome.status != 0) throw std::runtime_error(cat(join(command, " "), ": ", outcome.err));
  return outcome.out;
}

void give_to_server(const Path& path) {
  if (::geteuid() == 0 && ::chown(path.c_str(), nobody, nobody) != 0) fail_io(path, "give away");
}

/// Made once for all tests, since initdb takes ten times as long as a copy.
Path empty_cluster() {
  Path cluster = cache_file(cat("postgres-", postgres_programs().parent_path().filename().string(), "-", ::geteuid()));
  if (std::filesystem::exists(cluster)) return cluster;
  const TempDir dir;
  write_text(dir / "password", Postgres::password);
  give_to_server(dir.path());
  give_to_server(dir / "password");
  output_of(unprivileged({postgres_programs() / "initdb", "-D", dir / "data", "-U", "pki", "--pwfile", dir / "password",
                          "--auth=scram-sha-256", "--no-sync", "--no-locale", "-E", "UTF8"}));
  const Path part = cat(cluster.string(), ".", ::getpid());
  output_of({"cp", "-a", dir / "data", part});
  std::error_code made_by_another_test;
  std::filesystem::rename(part, cluster, made_by_another_test);
  std::filesystem::remove_all(part);
  return cluster;
}

}  // namespace

bool Postgres::installed() { return !postgres_programs().empty() && run(unprivileged({"true"})).status == 0; }

Postgres::Postgres() : port_(cat(free_port())) {
  give_to_server(dir_.path());
  output_of({"cp", "-a", empty_cluster(), dir_ / "data"});
  start();
}

Postgres::~Postgres() {
  try {
    crash();
  } catch (const std::exception&) {  // Process kills it.
  }
}

std::string Postgres::url() const { return cat("postgresql://pki:", password, "@127.0.0.1:", port_, "/postgres"); }

std::string Postgres::url_without_password() const { return cat("postgresql://pki@127.0.0.1:", port_, "/postgres"); }

std::string Postgres::execute(const std::string& sql) const {
  return output_of({postgres_programs() / "psql", "-XAtq", "-v", "ON_ERROR_STOP=1", url()}, sql);
}

std::string Postgres::dump() const {
  return output_of({postgres_programs() / "pg_dump", "--clean", "--if-exists", url()});
}

void Postgres::crash() {
  if (server_) server_->stop(SIGQUIT);
  server_.reset();
}

void Postgres::start(const Arguments& settings) {
  crash();
  server_.emplace(
      unprivileged({postgres_programs() / "postgres", "-D", dir_ / "data", "-p", port_, "-h", "127.0.0.1", "-k", "",
                    "--synchronous_commit=off", "--wal_writer_delay=10s", "--shared_buffers=32MB"}) +
          settings,
      ProcessOptions{"/"});
  const Arguments ready{postgres_programs() / "pg_isready", "-h", "127.0.0.1", "-p", port_};
  if (!eventually([&] { return run(ready).status == 0; })) throw std::runtime_error(server_->stop(SIGQUIT).err);
}

void Postgres::fill_disk() const {
  const std::string first = cat(server_.value().pid());
  const std::string all = cat(first, " ", read_text(cat("/proc/", first, "/task/", first, "/children")));
  for (const std::string_view pid : split(trim(all), ' ')) {
    run(unprivileged({"prlimit", "--fsize=65536:", "--core=0", "--pid", std::string(pid)}));
  }
}

}  // namespace hybridpki::test
