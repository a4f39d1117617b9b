#include "ca/enrolment_view.hpp"

#include "hybridpki/ca/roots.hpp"
#include "web/parts.hpp"

namespace hybridpki::ca {
namespace {

/// One word for a POSIX shell, whatever it holds.
std::string shell_word(std::string_view text) {
  constexpr std::string_view harmless = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_./:";
  if (!text.empty() && text.find_first_not_of(harmless) == std::string_view::npos) return std::string(text);
  return cat("'", join(split(text, '\''), R"('\'')"), "'");
}

std::string public_url(const std::string& configured) { return url::trimmed(url::shown(configured)); }

bool issues_hybrid_forms(const Authority& ca) { return ca.issuer().keys().alternative != nullptr; }

/// One line. With `single`, www.csr holds all the keys.
std::string request_command(const Authority& ca, bool single) {
  const bool is_hybrid = issues_hybrid_forms(ca);
  const bool is_plain_pq = !is_hybrid && is_post_quantum(ca.issuer().certificate().public_key().family());
  return cat("hybridctl request --subject CN=www.example.com --san www.example.com",
             is_plain_pq ? " --key-alg ml-dsa-65" : "", is_hybrid && single ? " --single" : "", " --out www\n");
}

std::string applying_commands(const Authority& ca) {
  return cat(request_command(ca, false), "hybridctl apply --url ", shell_word(public_url(ca.config().base_url)),
             " --ca-name ", shell_word(ca.config().name), " --trust root.pem \\\n",  //
             "  --applicant YOUR-ID --token-file token --csr www.csr",
             issues_hybrid_forms(ca) ? " --pq-csr www.pq.csr" : "", " --out www");
}

/// certbot is given a CSR, since the usual policy refuses the classical one that it would make.
std::string certbot_commands(const Authority& ca, const std::string& directory, bool needs_account) {
  return cat(request_command(ca, true), "REQUESTS_CA_BUNDLE=root.pem certbot certonly --standalone --csr www.csr \\\n",
             "  --server ", shell_word(directory), " \\\n",
             needs_account ? "  --eab-kid=KEY-ID --eab-hmac-key=HMAC-KEY \\\n" : "",
             "  --cert-path www.pem --chain-path www.chain.pem --fullchain-path www.fullchain.pem");
}

web::Html acme_view(const Authority& ca, const web::Words& say) {
  const Config& config = ca.config();
  if (!config.acme) return {};
  const AcmeSettings& acme = *config.acme;
  const std::string directory =
      cat(public_url(acme.url.empty() ? config.base_url : acme.url), "/acme/", config.name, "/directory");
  const bool needs_account = acme.external_account_required;
  const std::string account =
      needs_account ? say("Ask the operator for a key ID and an HMAC key.", "请向管理员索取密钥 ID 和 HMAC 密钥。")
                    : say("Not needed", "不需要");
  return web::sequence(
      {web::tag("h3", {say("Or with an ACME client", "或使用 ACME 客户端")}),
       web::facts({{say("Directory", "目录地址"), web::code(directory)},
                   {say("External account", "外部账户绑定"), account},
                   {say("Profiles", "证书模板"), web::foreign_list(acme.profiles, say)}}),
       web::code_block(certbot_commands(ca, directory, needs_account)),
       web::note(say("If this service's TLS certificate is from a public CA, leave out REQUESTS_CA_BUNDLE.",
                     "如果本服务的 TLS 证书由公共 CA 签发，请去掉 REQUESTS_CA_BUNDLE。"))});
}

}  // namespace

web::Html enrolment_view(const Authority& ca, const web::Words& say) {
  const std::string base = public_url(ca.config().base_url);
  return web::section(
      say("Get a certificate", "申请证书"),
      {web::tag("h3", {say("1. Confirm the fingerprint with the operator, and fetch the root",
                           "1. 向管理员核对指纹，然后下载根证书")}),
       web::code_block(cat("hybridctl roots --url ", shell_word(base), " --out root.pem \\\n  --fingerprint ",
                           root_fingerprint(ca.chain().back()))),
       web::tag("h3", {say("2. Make keys, and apply", "2. 生成密钥并提交申请")}),
       web::note(say("Ask the operator for an applicant ID and a token. Save the token in a file named token.",
                     "请向管理员索取申请人 ID 和令牌，并把令牌保存到名为 token 的文件中。")),
       web::code_block(applying_commands(ca)), web::tag("h3", {say("3. Renew before it expires", "3. 在到期前续期")}),
       web::code_block(cat("hybridctl renew www --url ", shell_word(base), " --trust root.pem")), acme_view(ca, say)});
}

}  // namespace hybridpki::ca
