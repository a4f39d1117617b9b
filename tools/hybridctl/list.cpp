#include "ca_options.hpp"
#include "options.hpp"
#include "terminal.hpp"

namespace hybridctl {
namespace {

struct Paging {
  std::string after = "0", limit = "1000";

  void declare(const Command& command) {
    command.option("--after", after, "Start after this number").option("--limit", limit, "Show at most this many");
  }

  store::Page get() const {
    return {number_option<std::uint64_t>("--after", after).value_or(0),
            number_option<std::size_t>("--limit", limit).value_or(0)};
  }

  /// A line for each row, of the columns named.
  Result result(const char* name, const Json& rows, std::initializer_list<const char*> columns) const {
    std::string text;
    for (const Json& row : rows) {
      std::vector<std::string> cells;
      for (const char* column : columns) {
        const Json& cell = row[column];
        const std::string value = cell.is_null() ? "" : cell.is_string() ? cell.get<std::string>() : dump_json(cell);
        cells.push_back(value.empty() ? "-" : printable(value));
      }
      text += cat(join(cells, "\t"), "\n");
    }
    Result out{{{name, rows}, {"next", nullptr}}, text};
    if (!rows.empty() && rows.size() == get().limit) {
      out.json["next"] = rows.back()["number"];
      out.warnings.push_back(cat("there may be more; go on with --after ", dump_json(out.json["next"])));
    }
    return out;
  }
};

struct List {
  std::string serial, applicant;
  CaOptions ca;
  Paging paging;

  void declare(const Command& command) {
    ca.declare_records(command);
    command.option("--serial", serial, "Show this one whole, with its CSRs and PQ keys")
        .option("--applicant", applicant, "Only this applicant's");
    paging.declare(command);
  }

  Result one(store::CaStore& records) const {
    const std::optional<store::CertificateRecord> record = records.find(SerialNumber::from_hex(serial).hex());
    if (!record || (!applicant.empty() && record->applicant.id != applicant)) {
      throw Error(Errc::refused, cat("this CA has no such certificate with serial ", serial));
    }
    const Json row = ca::describe(*record);
    std::string text;
    for (auto item = row.begin(); item != row.end(); ++item) {
      const bool pem = item.key().find("Pem") != std::string::npos && item->is_string();
      text += pem ? cat(item.key(), ":\n", item->get<std::string>()) : as_lines({{item.key(), *item}});
    }
    return {{{"certificates", Json::array({row})}}, text};
  }

  Result run() const {
    const std::shared_ptr<store::CaStore> records = ca.folder().open_records();
    if (!serial.empty()) return one(*records);
    Json rows = Json::array();
    for (const auto& record :
         records->list(applicant.empty() ? std::nullopt : std::optional(applicant), paging.get())) {
      rows.push_back(ca::describe(record));
    }
    return paging.result("certificates", rows,
                         {"number", "serialNumber", "notAfter", "revocationReason", "applicantId", "subjectDN"});
  }
};

struct Events {
  CaOptions ca;
  Paging paging;

  void declare(const Command& command) {
    ca.declare_records(command);
    paging.declare(command);
  }

  Result run() const {
    Json rows = Json::array();
    for (const store::AuditEvent& event : ca.folder().open_records()->events(paging.get()))
      rows.push_back(ca::describe(event));
    return paging.result("events", rows, {"number", "time", "action", "serialNumber", "applicantId", "detail"});
  }
};

}  // namespace

void add_list(const Command& root) {
  root.add<List>("list", "List a CA's certificates: number, serial, end, revocation, applicant and subject",
                 "--ca ca --applicant device-123");
  root.add<Events>("events", "Print a CA's audit record", "--ca ca");
}

}  // namespace hybridctl
