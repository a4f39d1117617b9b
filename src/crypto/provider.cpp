// Starting the provider, and the list of what it offers.
#include "crypto/provider.hpp"

#include <deque>
#include <map>

namespace hybridpki::composite::provider {
namespace {

template <std::size_t index>
void* new_slot(void* instance) {
  return new (std::nothrow) Slot{static_cast<const Instance*>(instance), algorithms[index], nullptr};
}

template <std::size_t index>
void* new_generator(void* instance, int selection, const OSSL_PARAM* /*parameters*/) {
  return selects(selection, OSSL_KEYMGMT_SELECT_KEYPAIR) ? new_slot<index>(instance) : nullptr;
}

/// The tables that OpenSSL reads for as long as the provider is loaded.
class Catalogue {
 public:
  Catalogue() {
    add_all(std::make_index_sequence<algorithms.size()>());
    for (auto& operation : operations_) operation.second.emplace_back();
  }

  const OSSL_ALGORITHM* find(int operation) const {
    const auto found = operations_.find(operation);
    return found != operations_.end() ? found->second.data() : nullptr;
  }

 private:
  template <std::size_t... index>
  void add_all(std::index_sequence<index...> /*indices*/) {
    (add(*algorithms[index], new_slot<index>, new_generator<index>), ...);
  }

  void add(const KeyAlgorithm& algorithm, NewSlot* slot_maker, NewGenerator* generator_maker) {
    const std::string& names =
        texts_.emplace_back(cat(algorithm.signature, ":id-", algorithm.signature, ":", oid_text(algorithm.oid)));
    const auto offer = [&](int operation, std::string_view properties, Functions functions) {
      operations_[operation].push_back({names.c_str(),
                                        texts_.emplace_back(cat("provider=", provider_name, properties)).c_str(),
                                        functions_.emplace_back(std::move(functions)).data(), "Composite ML-DSA"});
    };
    offer(OSSL_OP_KEYMGMT, "", key_functions(slot_maker, generator_maker));
    offer(OSSL_OP_SIGNATURE, "", signature_functions());
    offer(OSSL_OP_ENCODER, ",output=text", text_encoder_functions());
    for (const Structure structure : {Structure::private_key, Structure::public_key}) {
      const char* name = structure == Structure::private_key ? "PrivateKeyInfo" : "SubjectPublicKeyInfo";
      offer(OSSL_OP_DECODER, cat(",input=der,structure=", name), decoder_functions(structure, slot_maker));
      offer(OSSL_OP_ENCODER, cat(",output=der,structure=", name), encoder_functions(structure, Format::der));
      offer(OSSL_OP_ENCODER, cat(",output=pem,structure=", name), encoder_functions(structure, Format::pem));
    }
  }

  std::deque<std::string> texts_;
  std::deque<Functions> functions_;
  std::map<int, std::vector<OSSL_ALGORITHM>> operations_;
};

/// OpenSSL may call in after static objects have ended, so all that it reads is here.
struct Running : Instance {
  Catalogue catalogue;
  Functions functions;
};

Running* running_at(void* instance) { return static_cast<Running*>(static_cast<Instance*>(instance)); }

const OSSL_ALGORITHM* query_operation(void* instance, int operation, int* no_cache) {
  *no_cache = 0;
  return running_at(instance)->catalogue.find(operation);
}

void tear_down(void* instance) { delete running_at(instance); }

int describe_provider(void* /*instance*/, OSSL_PARAM* parameters) {
  return guarded([&] {
    answer(parameters, OSSL_PROV_PARAM_NAME, "hybridpki Composite ML-DSA provider");
    answer(parameters, OSSL_PROV_PARAM_VERSION, HYBRIDPKI_VERSION);
    answer(parameters, OSSL_PROV_PARAM_STATUS, 1);
    return 1;
  });
}

const OSSL_DISPATCH* core_function(const OSSL_DISPATCH* core, int id) {
  for (; core->function_id != id; ++core) {
    if (core->function_id == 0) throw Error(Errc::unsupported, cat("this OpenSSL lacks core function ", id));
  }
  return core;
}

/// X.509 code goes from a signature's OID to the kind of key through OpenSSL's table of objects.
void register_oids(const OSSL_CORE_HANDLE* handle, const OSSL_DISPATCH* core) {
  const auto create = OSSL_FUNC_core_obj_create(core_function(core, OSSL_FUNC_CORE_OBJ_CREATE));
  const auto add_signature = OSSL_FUNC_core_obj_add_sigid(core_function(core, OSSL_FUNC_CORE_OBJ_ADD_SIGID));
  for (const KeyAlgorithm* algorithm : algorithms) {
    const std::string dotted = oid_text(algorithm->oid);
    const std::string failure = cat("cannot register ", algorithm->name);
    openssl::check(create(handle, dotted.c_str(), cat("id-", algorithm->signature).c_str(), algorithm->openssl_name),
                   failure);
    openssl::check(add_signature(handle, dotted.c_str(), "", dotted.c_str()), failure);
  }
}

}  // namespace

int start(Primitives primitives, const OSSL_CORE_HANDLE* handle, const OSSL_DISPATCH* core, const OSSL_DISPATCH** out,
          void** instance) noexcept {
  return guarded([&] {
    auto running = std::make_unique<Running>();
    running->read = OSSL_FUNC_BIO_read_ex(core_function(core, OSSL_FUNC_BIO_READ_EX));
    running->write = OSSL_FUNC_BIO_write_ex(core_function(core, OSSL_FUNC_BIO_WRITE_EX));
    running->functions = {entry(OSSL_FUNC_PROVIDER_QUERY_OPERATION, query_operation),
                          entry(OSSL_FUNC_PROVIDER_GET_PARAMS, describe_provider),
                          entry(OSSL_FUNC_PROVIDER_TEARDOWN, tear_down),
                          {}};
    register_oids(handle, core);
    if (primitives == Primitives::from_loading_context) {
      running->library.reset(openssl::check(OSSL_LIB_CTX_new_child(handle, core)));
    }
    *out = running->functions.data();
    *instance = static_cast<Instance*>(running.release());
    return 1;
  });
}

}  // namespace hybridpki::composite::provider
