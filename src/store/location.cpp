#include "hybridpki/store/location.hpp"

#include "store/database.hpp"

namespace hybridpki::store {

Location Location::parse(const std::string& text, const Path& folder) {
  if (text.starts_with("postgresql://") || text.starts_with("postgres://")) return Location(text);
  std::string_view file = text;
  for (const std::string_view scheme : {"sqlite://", "sqlite:"}) {
    if (file.starts_with(scheme)) file.remove_prefix(scheme.size());
  }
  const bool mistyped = file.find(':') < file.find('/') || file.find("password=") != std::string_view::npos;
  if (file.empty() || mistyped || file.find('\0') != std::string_view::npos) {
    throw Error(Errc::invalid_argument, "a database is a SQLite file or a URL that starts with postgresql://");
  }
  return Location(std::filesystem::absolute(folder / file).string());
}

std::string Location::label() const {
  return is_postgres() ? sql::postgres_label(text_) : text_.empty() ? "memory" : text_;
}

State state_of(const Location& location, const Owner& owner) { return sql::Database(location, owner).state(); }

}  // namespace hybridpki::store
