#include "c/key.hpp"
#include "c/options.hpp"
#include "hybridpki/hybrid/issuer.hpp"

struct hybridpki_builder {
  hybridpki::HybridBuilder builder;
  hybridpki::PublicKey issuer_alt_key;
  std::string to_sign{hybridpki::text_of(builder.template_bytes())};
};

struct hybridpki_pending {
  hybridpki::PendingCertificate certificate;
  std::string to_sign{hybridpki::text_of(certificate.tbs())};
};

using namespace hybridpki;

hybridpki_error* hybridpki_builder_new(hybridpki_bytes tbs, const hybridpki_option* options,
                                       hybridpki_builder** builder) {
  return c::making(builder, [&] {
    const c::Options given(options, {"issuer-alt-key", "pq-key", "kem-key", "form", "sidecar-url"});
    given.require({"issuer-alt-key", "pq-key"});
    const PublicKey alt_key = given.read("issuer-alt-key", PublicKey::read).value();
    const PublicKey pq_key = given.read("pq-key", PublicKey::read).value();
    const PqKeys keys{pq_key, given.read("kem-key", PublicKey::read)};
    const Form form = given.parse("form", parse_form).value_or(Form::sidecar);
    if (form == Form::sidecar) given.require({"sidecar-url"});
    const std::string url = given.text("sidecar-url").value_or("");
    const HybridBuilder started(c::read_argument(tbs, "tbs", Tbs::parse), {keys, form, url},
                                default_signature_algorithm(alt_key));
    return hybridpki_builder{started, alt_key};
  });
}

hybridpki_bytes hybridpki_builder_template(const hybridpki_builder* builder) {
  return c::lend(builder, &hybridpki_builder::to_sign);
}

hybridpki_error* hybridpki_builder_finish(const hybridpki_builder* builder, hybridpki_bytes alt_signature,
                                          hybridpki_pending** pending) {
  return c::making(pending, [&] {
    const hybridpki_builder& own = c::required(builder, "builder");
    return hybridpki_pending{own.builder.finish(c::view_of(alt_signature, "alt_signature"), own.issuer_alt_key)};
  });
}

void hybridpki_builder_free(hybridpki_builder* builder) { delete builder; }

hybridpki_error* hybridpki_pending_new(hybridpki_bytes tbs, hybridpki_pending** pending) {
  return c::making(pending,
                   [&] { return hybridpki_pending{PendingCertificate(c::read_argument(tbs, "tbs", Tbs::parse))}; });
}

hybridpki_bytes hybridpki_pending_tbs(const hybridpki_pending* pending) {
  return c::lend(pending, &hybridpki_pending::to_sign);
}

hybridpki_error* hybridpki_pending_precertificate(const hybridpki_pending* pending, const char* arc,
                                                  hybridpki_pending** precertificate) {
  return c::making(precertificate, [&] {
    const ct::Suite suite = ct::parse_suite(c::required_text(arc, "arc"));
    return hybridpki_pending{c::required(pending, "pending").certificate.precertificate(suite)};
  });
}

hybridpki_error* hybridpki_pending_with_scts(const hybridpki_pending* pending, hybridpki_bytes sct_list,
                                             const char* arc, hybridpki_pending** logged) {
  return c::making(logged, [&] {
    const ct::Suite suite = ct::parse_suite(c::required_text(arc, "arc"));
    const std::vector<ct::Sct> scts = c::read_argument(sct_list, "sct_list", ct::decode_sct_list);
    return hybridpki_pending{c::required(pending, "pending").certificate.with_scts(scts, suite)};
  });
}

hybridpki_error* hybridpki_pending_finish(const hybridpki_pending* pending, hybridpki_bytes signature,
                                          hybridpki_bytes issuer, hybridpki_buffer** certificate) {
  return c::making(certificate, [&] {
    const PendingCertificate& own = c::required(pending, "pending").certificate;
    const Certificate above = c::read_argument(issuer, "issuer", Certificate::read);
    return hybridpki_buffer{own.finish(c::view_of(signature, "signature"), above.public_key()).pem()};
  });
}

hybridpki_error* hybridpki_pending_sidecar(const hybridpki_pending* pending, hybridpki_bytes signer,
                                           const hybridpki_key* key, hybridpki_buffer** sidecar) {
  return c::making(sidecar, [&] {
    std::optional<Sidecar> document = c::required(pending, "pending").certificate.sidecar();
    if (!document) throw Error(Errc::invalid_argument, "only the sidecar form has a sidecar");
    const Certificate certificate = c::read_argument(signer, "signer", Certificate::read);
    const hybridpki_key& own = c::required(key, "key");
    const SidecarSigner by = own.private_key ? make_sidecar_signer(certificate, *own.private_key)
                                             : SidecarSigner{certificate, own.callers_signer};
    document->sign(by, to_seconds(system_time()));
    return hybridpki_buffer{document->published()};
  });
}

void hybridpki_pending_free(hybridpki_pending* pending) { delete pending; }
