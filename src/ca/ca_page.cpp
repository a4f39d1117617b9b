#include "ca/ca_page.hpp"

#include "ca/enrolment_view.hpp"
#include "ca/folder_layout.hpp"
#include "ca/replies.hpp"
#include "hybridpki/base/memo.hpp"
#include "hybridpki/hybrid/companion.hpp"
#include "web/parts.hpp"

namespace hybridpki::ca {
namespace {

using web::Html;

std::string download_path(const Certificate& certificate) {
  return cat("ca/", to_hex(sha256(certificate.der())), ".pem");
}

/// The certificate of the alternative key, if there is one yet. `pq_chain` would sign one, which a visitor must not
/// cause.
std::vector<Certificate> alt_key_certificates(const Authority& ca) {
  const Path& folder = ca.resources().folder;
  if (folder.empty() || !ca.has_pq_issuer()) return {};
  return layout::certificates_if_present(folder / layout::pq_certificate);
}

std::vector<Certificate> mtc_certificates(const Authority& ca) {
  return ca.resources().mtc ? std::vector{ca.mtc_issuer().certificate()} : std::vector<Certificate>();
}

Html downloadable_chain(const std::vector<Certificate>& certificates, const web::Words& say) {
  Html items;
  for (const Certificate& certificate : certificates) {
    const std::string key(certificate.public_key().name());  // A CA's two roots have the same name.
    const std::string label = certificate.is_self_signed() ? say(cat("Download this ", key, " root (PEM)"),
                                                                 cat("下载此 ", key, " 根证书（PEM）"))
                                                           : say("Download (PEM)", "下载（PEM）");
    items += web::certificate_item(certificate, say, web::tag("p", {web::link(download_path(certificate), label)}));
  }
  return web::chain_list(items);
}

Html certificate_sections(const Authority& ca, const web::Words& say) {
  Html sections = web::section(
      say("Chain and root", "证书链与根证书"),
      {downloadable_chain(ca.chain(), say),
       web::tag("p", {web::link("roots.pem",
                                say("All of this service's roots in one file", "本服务的全部根证书（单个文件）"))}),
       web::notice(web::Tone::plain,
                   say("Before you trust a root, compare its fingerprint with one that you got another way.",
                       "信任根证书之前，请通过其他渠道核对其指纹。"))});
  if (const std::vector<Certificate> plain = alt_key_certificates(ca); !plain.empty()) {
    sections += web::section(
        say("Post-quantum issuer", "后量子颁发者"),
        {downloadable_chain(plain, say),
         web::note(say("The CA's alternative key. It signs companions and plain post-quantum certificates.",
                       "这是 CA 的替代密钥，用于签发伴随证书和纯后量子证书。"))});
  }
  if (const std::vector<Certificate>& cross = ca.resources().cross_certificates; !cross.empty()) {
    sections += web::section(say("Path to an earlier root", "通向旧根证书的路径"), {downloadable_chain(cross, say)});
  }
  return sections;
}

Html mtc_section(const Authority& ca, const web::Words& say) {
  if (!ca.resources().mtc) return {};
  const MtcIssuer& issuer = ca.mtc_issuer();
  const auto file_link = [&](std::string_view name) {
    const std::string path = cat(issuer.log_path(), "/", name);
    return web::link(path, web::code(path));
  };
  return web::section(say("Merkle Tree Certificates (experimental)", "默克尔树证书（实验性）"),
                      {downloadable_chain(mtc_certificates(ca), say),
                       web::facts({{say("CA ID", "CA 标识"), web::code(issuer.log_id().ca.text())},
                                   {say("Checkpoint", "检查点"), file_link("checkpoint")},
                                   {say("Landmarks", "地标"), file_link(mtc::Landmarks::path)}})});
}

Html validity_badge(const Authority& ca, const web::Words& say) {
  const Validity& validity = ca.issuer().certificate().validity();
  if (validity.contains(ca.now())) return web::badge(web::Tone::good, say("Certificate valid", "证书在有效期内"));
  return web::badge(web::Tone::bad, ca.now() < validity.not_before ? say("Certificate not valid yet", "证书尚未生效")
                                                                   : say("Certificate expired", "证书已过期"));
}

/// A stored CRL, without its bytes.
struct CrlSummary {
  std::string number;
  std::uint64_t revocations = 0;
  Time this_update;
  Time next_update;
  bool lacks_nothing = false;
};

Html crl_badge(const std::optional<CrlSummary>& crl, Time now, const web::Words& say) {
  if (!crl) return web::badge(web::Tone::bad, say("CRL cannot be read", "CRL 无法读取"));
  if (now >= crl->next_update) return web::badge(web::Tone::bad, say("CRL expired", "CRL 已过期"));
  if (!crl->lacks_nothing) return web::badge(web::Tone::warning, say("CRL awaits renewal", "CRL 等待更新"));
  return web::badge(web::Tone::good, say("CRL current", "CRL 为最新"));
}

Html crl_link(const std::string& crl_url) {
  return web::link(cat("crl", crl_url.substr(crl_url.rfind('/'))), web::code(url::shown(crl_url)));
}

/// The one in its certificates, or else the service's own.
std::string shown_ocsp_url(const Config& config) {
  return url::shown(config.ocsp_url.empty() ? cat(url::trimmed(config.base_url), "/ocsp") : config.ocsp_url);
}

Html revocation_section(const Authority& ca, const std::optional<CrlSummary>& crl, const web::Words& say) {
  const std::string crl_url = ca.config().crl_url();
  return web::section(say("Revocation", "证书吊销"),
                      {web::facts({{"CRL", crl_link(crl_url)},
                                   {say("Post-quantum CRL", "后量子 CRL"),
                                    ca.has_pq_issuer() ? crl_link(pq_crl_url_of(crl_url)) : Html()},
                                   {say("Merkle Tree CRL", "默克尔树证书 CRL"),
                                    ca.resources().mtc ? crl_link(mtc_crl_url_of(crl_url)) : Html()},
                                   {say("CRL number", "CRL 编号"), crl ? crl->number : ""},
                                   {say("This update", "本次更新"), crl ? web::moment(crl->this_update) : Html()},
                                   {say("Next update", "下次更新"), crl ? web::moment(crl->next_update) : Html()},
                                   {"OCSP", web::code(shown_ocsp_url(ca.config()))}})});
}

class CaPages {
 public:
  explicit CaPages(std::shared_ptr<Roster> cas) : cas_(std::move(cas)) {}

  web::Page render(const net::Request& request, const web::Words& say) {
    const std::string kind = say("Certificate authority", "证书颁发机构（CA）");
    const Authority* ca = wanted_ca(request);
    if (ca == nullptr) {
      return {
          .kind = kind, .title = say("No such CA", "没有此 CA"), .body = choice_of_cas(nullptr, say), .status = 404};
    }
    const Certificate& own = ca->issuer().certificate();
    const SharedSigner& alternative = ca->issuer().keys().alternative;
    const std::optional<CrlSummary> crl = crl_summary(*ca);
    const Html figures = web::headline(
        {{say("Key", "公钥算法"), own.public_key().name()},
         {say("Alternative key", "替代公钥算法"), alternative ? Html(alternative->public_key().name()) : Html()},
         {say("Valid until", "有效期至"), format_time(own.validity().not_after).substr(0, 10)},
         {say("Revoked certificates", "已吊销证书"), crl ? web::grouped(crl->revocations) : ""}});
    const bool is_alone = std::next(cas_->begin()) == cas_->end();
    return {.kind = kind,
            .title = web::short_name(own),
            .lead = web::sequence({validity_badge(*ca, say), " ", crl_badge(crl, ca->now(), say),
                                   is_alone ? Html() : choice_of_cas(ca, say)}),
            .body = web::sequence({figures, certificate_sections(*ca, say), mtc_section(*ca, say),
                                   revocation_section(*ca, crl, say), enrolment_view(*ca, say)}),
            .query = cat("ca=", url::escape(ca->config().name), "&")};
  }

  net::Response download(const net::Request& request) const {
    const std::string wanted = cat("ca/", request.file_name());
    for (const Roster::Member& member : *cas_) {
      const Authority& ca = member.authority;
      for (const auto& group :
           {ca.chain(), ca.resources().cross_certificates, alt_key_certificates(ca), mtc_certificates(ca)}) {
        for (const Certificate& certificate : group) {
          if (download_path(certificate) != wanted) continue;
          return cacheable_reply(certificate.pem(), "application/x-pem-file", std::chrono::hours(1));
        }
      }
    }
    return refusal_reply(request, {Reason::not_found, "", "no such CA certificate"}, usual_language());
  }

  Language usual_language() const { return cas_->begin()->authority.config().language; }

 private:
  /// The one that the parameter `ca` names, or without it the first. Null if there is none of that name.
  const Authority* wanted_ca(const net::Request& request) const try {
    const std::optional<std::string> name = request.parameter("ca");
    return name ? &cas_->named(*name).authority : &cas_->begin()->authority;
  } catch (const Error&) {
    return nullptr;
  }

  Html choice_of_cas(const Authority* shown, const web::Words& say) const {
    Html links = web::tag("span.note", {say("CAs here:", "本服务的 CA：")});
    for (const Roster::Member& ca : *cas_) {
      const std::string& name = ca.authority.config().name;
      links += &ca.authority == shown
                   ? web::tag("strong", {{"aria-current", "page"}}, {name})
                   : web::link(cat("?ca=", url::escape(name), "&lang=", web::language_code(say.language())), name);
    }
    return web::tag("nav", {links});
  }

  /// A CRL may be large, so it is read again only after a revocation or ten seconds. Empty if it cannot be read.
  std::optional<CrlSummary> crl_summary(const Authority& ca) try {
    const std::uint64_t revocations = ca.records().revocation_count();
    const auto period = ca.now().time_since_epoch() / std::chrono::seconds(10);
    return crls_.get(cat(ca.config().name, " ", revocations, " ", period), [&] {
      const store::StoredCrl crl = ca.records().crl();
      const Json number = describe(crl).at("number");
      return CrlSummary{number.is_string() ? number.get<std::string>() : dump_json(number), crl.revocations,
                        crl.this_update, crl.next_update, crl.revocations >= revocations};
    });
  } catch (const Error&) {  // The cause may name a file or a server, and the renewing thread logs it.
    return std::nullopt;
  }

  std::shared_ptr<Roster> cas_;
  Memo<std::string, CrlSummary> crls_{64};
};

}  // namespace

std::vector<net::Route> page_routes(const std::shared_ptr<Roster>& cas) {
  const auto pages = std::make_shared<CaPages>(cas);
  const auto render = [pages](const net::Request& request, const web::Words& say) {
    return pages->render(request, say);
  };
  return {web::page_route(render, pages->usual_language()),
          web::slash_route(),
          {"GET", "/ca/{file}", [pages](const net::Request& request) { return pages->download(request); }}};
}

}  // namespace hybridpki::ca
