#include "ca_options.hpp"
#include "hybridpki/ca/listing.hpp"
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
};

/// Prints each row as it comes: a line of the columns named, or under --json an element of the array `name`.
class RowPrinter {
 public:
  RowPrinter(Invocation& invocation, std::string name, std::vector<const char*> columns)
      : invocation_(invocation), name_(std::move(name)), columns_(std::move(columns)) {}

  void add(const Json& row) {
    print(invocation_.json ? element(row) : line(row));
    invocation_.json_array_open = invocation_.json;
    last_number_ = row["number"].get<std::uint64_t>();
    ++count_;
  }

  Result finish(store::Page page) const {
    Result result{{{"next", nullptr}}, ""};
    if (count_ == 0) {
      result.json[name_] = Json::array();
    } else if (count_ == page.limit) {
      result.json["next"] = last_number_;
      result.warnings.push_back(cat("there may be more; go on with --after ", last_number_));
    }
    return result;
  }

 private:
  std::string line(const Json& row) const {
    std::vector<std::string> cells;
    for (const char* column : columns_) {
      const Json& cell = row[column];
      const std::string value = cell.is_null() ? "" : cell.is_string() ? cell.get<std::string>() : dump_json(cell);
      cells.push_back(value.empty() ? "-" : printable(value));
    }
    return cat(join(cells, "\t"), "\n");
  }

  std::string element(const Json& row) const {
    constexpr std::string_view indented = "\n    ";
    const std::string text = dump_json(row, 2);
    return cat(count_ == 0 ? cat("{\n  \"", name_, "\": [") : ",", indented, join(split(text, '\n'), indented));
  }

  Invocation& invocation_;
  std::string name_;
  std::vector<const char*> columns_;
  std::size_t count_ = 0;
  std::uint64_t last_number_ = 0;
};

struct FilterOptions {
  std::string applicant, name, expires_before, expires_within;

  void declare(const Command& command) {
    command.option("--applicant", applicant, "Only this applicant's")
        .option("--name", name, "Only those with this text in the subject or an alternative name")
        .option("--expires-before", expires_before, "Only those that end before this time, expired ones too")
        .option("--expires-within", expires_within, "Only those that have not expired, and will within such as 30d");
  }

  ca::RecordFilter get() const {
    ca::RecordFilter filter{.applicant = applicant.empty() ? std::nullopt : std::optional(applicant), .name = name};
    if (!expires_before.empty()) {
      filter.expires_before = in_context("--expires-before", [&] { return parse_typed_time(expires_before); });
    }
    if (!expires_within.empty()) {
      const Time now = to_seconds(system_time());
      const Time last = now + in_context("--expires-within", [&] { return parse_duration(expires_within); });
      filter.expires_from = now;
      filter.expires_before = std::min(filter.expires_before.value_or(Time::max()), last + std::chrono::seconds(1));
    }
    return filter;
  }
};

struct List {
  std::string serial;
  CaOptions ca;
  FilterOptions filter;
  Paging paging;
  Invocation* invocation = nullptr;
  bool forms = false;

  void declare(const Command& command) {
    invocation = &command.invocation();
    ca.declare_records(command);
    command.option("--serial", serial, "Show this one whole, with its CSRs and PQ keys")
        .flag("--forms", forms, "Add a column for the form, and whether there is a companion");
    filter.declare(command);
    paging.declare(command);
  }

  Result one(store::CaStore& records) const {
    const std::optional<store::CertificateRecord> record = records.find(SerialNumber::from_hex(serial).hex());
    if (!record || !filter.get().matches(*record)) {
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
    std::vector columns{"number", "serialNumber", "notAfter", "revocationReason", "applicantId", "subjectDN"};
    if (forms) columns.push_back("form");
    RowPrinter rows(*invocation, "certificates", columns);
    ca::for_each_record(*records, filter.get(), paging.get(), [&](const store::CertificateRecord& record) {
      Json row = ca::describe(record);
      if (!invocation->json && !record.companion.empty()) row["form"] = row["form"].get<std::string>() + "+companion";
      rows.add(row);
    });
    Result result = rows.finish(paging.get());
    warn_of_replay(*records, result);
    auto* losses = dynamic_cast<store::LossReport*>(records.get());
    if (const std::uint64_t count = losses != nullptr ? losses->revoked_without_record() : 0; count > 0) {
      result.warnings.push_back(
          cat("revoked serials that are on the CRL, but have no certificate on record to list: ", count));
    }
    return result;
  }
};

struct Events {
  CaOptions ca;
  Paging paging;
  Invocation* invocation = nullptr;

  void declare(const Command& command) {
    invocation = &command.invocation();
    ca.declare_records(command);
    paging.declare(command);
  }

  Result run() const {
    RowPrinter rows(*invocation, "events", {"number", "time", "action", "serialNumber", "applicantId", "detail"});
    ca::for_each_event(*ca.folder().open_records(), paging.get(),
                       [&](const store::AuditEvent& event) { rows.add(ca::describe(event)); });
    return rows.finish(paging.get());
  }
};

}  // namespace

void add_list(const Command& root) {
  root.add<List>("list", "List a CA's certificates: number, serial, end, revocation, applicant and subject",
                 "--ca ca --applicant device-123");
  root.add<Events>("events", "Print a CA's audit record", "--ca ca");
}

}  // namespace hybridctl
