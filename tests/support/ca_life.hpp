#pragma once

#include <string>
#include <string_view>

#include "support/server_shell.hpp"

namespace hybridpki::test {

/// A shell with a request in www.*, and short ways to make CAs with the tool and with OpenSSL.
struct CaLife : ServerShell {
  const std::string url = " --base-url https://127.0.0.1:1";
  const std::string quick = " --signer-alg ecdsa-p256";

  CaLife() {
    ctl(0, "request --subject CN=www.example.com --san www.example.com --out www");
    write_text(dir / "bare.cnf", "[req]\ndistinguished_name=names\n[names]\n");
  }

  Certificate certificate(const std::string& file) const { return load(dir / file, Certificate::read_all).front(); }
  std::size_t count_in(const std::string& file) const { return load(dir / file, Certificate::read_all).size(); }
  std::string openssl(std::string_view line) const { return expect(0, Arguments{"openssl"} + words(line)).out; }
  std::string records(const std::string& ca) const { return ctl(0, "list --ca " + ca).out; }

  std::string refusal(const std::string& line) const {
    const Outcome outcome = run(hybridctl(words(line)), {dir.path()});
    EXPECT_TRUE(outcome.status == 1 || outcome.status == 2) << line << "\n" << outcome;
    return outcome.err;
  }

  std::string init_line(const std::string& ca, const std::string& more) const {
    return cat("ca init --dir ", ca, url, quick, more);
  }
  void root(const std::string& ca, const std::string& more = "") const {
    ctl(0, init_line(ca, cat(" --subject CN=", ca, more)));
  }
  static std::string leaf_line(const std::string& ca, const std::string& request = "www") {
    return cat("issue --ca ", ca, " --csr ", request, ".csr --pq-csr ", request, ".pq.csr --force --out ", request);
  }
  static std::string certify_line(const std::string& parent, const std::string& ca) {
    return cat("issue --profile intermediate --ca ", parent, " --csr ", ca, "/ca.csr --pq-csr ", ca,
               "/ca.pq.csr --force --out ", ca, "-cert");
  }
  void request_ca(const std::string& ca, const std::string& more = "") const {
    ctl(0, cat("ca request --dir ", ca, " --subject CN=", ca, url, more));
  }
  Outcome install(const std::string& ca) const {
    return ctl(0, cat("ca install --dir ", ca, " --from ", ca, "-cert", quick));
  }
  void intermediate(const std::string& parent, const std::string& ca, const std::string& limits = "") const {
    request_ca(ca);
    ctl(0, certify_line(parent, ca) + limits);
    install(ca);
  }
  void expect_hybrid(const std::string& trust) const {
    EXPECT_THAT(ctl(0, "verify www.fullchain.pem --offline --sidecar www.sidecar --trust " + trust).out,
                HasSubstr("verified, with ml-dsa-65"));
  }

  void openssl_request(const std::string& name, const std::string& more) const {
    openssl(cat("req -config bare.cnf -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout ", name,
                ".key -subj /CN=", name, more));
  }
  void openssl_root(const std::string& name, const std::string& more = "") const {
    openssl_request(name, cat(" -x509 -days 900 -addext basicConstraints=critical,CA:TRUE -out ", name, ".pem", more));
  }
  void openssl_certify(const std::string& parent, const std::string& csr, const std::string& out) const {
    write_text(dir / "ca.ext", "basicConstraints=critical,CA:TRUE\nkeyUsage=keyCertSign,cRLSign,digitalSignature\n");
    openssl(cat("x509 -req -days 800 -extfile ca.ext -CA ", parent, ".pem -CAkey ", parent, ".key -in ", csr, " -out ",
                out));
  }
  /// Number 0x50, with serial 0x77 revoked.
  void openssl_crl(const std::string& ca, const std::string& extension = "", const char* reason = "superseded") const {
    write_text(dir / "index", cat("R\t400101000000Z\t200101000000Z,", reason, "\t77\tunknown\t/CN=lost\n"));
    write_text(dir / "number", "50\n");
    write_text(dir / "crl.cnf", cat("[ca]\ndefault_ca=own\n[own]\ndatabase=index\ncrlnumber=number\ndefault_md=sha256\n"
                                    "crl_extensions=more\n[more]\n",
                                    extension, "\n"));
    openssl(cat("ca -config crl.cnf -gencrl -crldays 9 -cert ", ca, ".pem -keyfile ", ca, ".key -out ", ca, ".crl"));
  }
};

}  // namespace hybridpki::test
