#pragma once

#include "hybridpki/base/json.hpp"
#include "hybridpki/store/acme_store.hpp"

/// ACME's objects are stored as JSON documents, beside the few columns that they are looked up by.
namespace hybridpki::store::acme_documents {

std::string encode(const AcmeBinding& binding);
std::string encode(const AcmeAccount& account);
std::string encode(const AcmeOrder& order);
std::string encode(const AcmeCertificate& certificate);

AcmeBinding decode_binding(std::string_view document);
AcmeAccount decode_account(std::string_view document);
AcmeOrder decode_order(std::string_view document);
AcmeCertificate decode_certificate(std::string_view document);

}  // namespace hybridpki::store::acme_documents
