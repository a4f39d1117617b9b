#pragma once

#include <libpq-fe.h>

#include "base/shared_library.hpp"

namespace hybridpki::store::sql {

// NOLINTBEGIN(readability-identifier-naming): libpq's names.
struct Libpq : SharedLibrary {
  Libpq() : SharedLibrary("libpq.so.5", "libpq5, version 14 or later") {}

  HYBRIDPKI_IMPORT(PQclear);
  HYBRIDPKI_IMPORT(PQconnectdbParams);
  HYBRIDPKI_IMPORT(PQconninfoFree);
  HYBRIDPKI_IMPORT(PQconninfoParse);
  HYBRIDPKI_IMPORT(PQconsumeInput);
  HYBRIDPKI_IMPORT(PQenterPipelineMode);
  HYBRIDPKI_IMPORT(PQerrorMessage);
  HYBRIDPKI_IMPORT(PQexitPipelineMode);
  HYBRIDPKI_IMPORT(PQfinish);
  HYBRIDPKI_IMPORT(PQflush);
  HYBRIDPKI_IMPORT(PQftype);
  HYBRIDPKI_IMPORT(PQgetResult);
  HYBRIDPKI_IMPORT(PQgetlength);
  HYBRIDPKI_IMPORT(PQgetvalue);
  HYBRIDPKI_IMPORT(PQisBusy);
  HYBRIDPKI_IMPORT(PQnfields);
  HYBRIDPKI_IMPORT(PQntuples);
  HYBRIDPKI_IMPORT(PQpipelineSync);
  HYBRIDPKI_IMPORT(PQresultErrorField);
  HYBRIDPKI_IMPORT(PQresultStatus);
  HYBRIDPKI_IMPORT(PQsendPrepare);
  HYBRIDPKI_IMPORT(PQsendQuery);
  HYBRIDPKI_IMPORT(PQsendQueryPrepared);
  HYBRIDPKI_IMPORT(PQsetNoticeReceiver);
  HYBRIDPKI_IMPORT(PQsetnonblocking);
  HYBRIDPKI_IMPORT(PQsocket);
  HYBRIDPKI_IMPORT(PQstatus);
  HYBRIDPKI_IMPORT(PQtransactionStatus);
};
// NOLINTEND(readability-identifier-naming)

inline const Libpq& pq() {
  static const Libpq library;
  return library;
}

template <class T>
using PqOwner = std::unique_ptr<T, void (*)(T*)>;

}  // namespace hybridpki::store::sql
