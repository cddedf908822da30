#include "control-shim/state/batch.h"

#include <fmt/core.h>

#include "common/addresses.h"
#include "control-shim/state/references.h"
#include "control-shim/state/rules.h"

namespace braid {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;

template <class Object>
void admit(Object& object) {
  refuse_unknown(object);
  check_alone(object);
}

template <class Kind>
void record(Batch& batch, const typename Kind::Key& key, Change change) {
  Changes<Kind>& changes = batch.of<Kind>();
  batch.bytes += change.object.bytes().size() + sizeof change;
  if (batch.bytes > Batch::kMaxBytes) {
    throw Problem("", fmt::format("the batch exceeds {} MiB", Batch::kMaxBytes >> 20),
                  Problem::Kind::kTooLarge);
  }
  const bool deletes = change.deletes();
  const auto [place, is_new] = changes.try_emplace(key, std::move(change));
  if (is_new || (deletes && place->second.deletes())) return;
  throw Problem(std::string(Kind::kKeyField), deletes || place->second.deletes()
                                                  ? "the batch both puts and deletes it"
                                                  : "it is given twice");
}

template <class Object>
void put_singleton(const char* name, Object object, std::optional<Object>& into) {
  check_singleton(name, [&] {
    if (into) throw Problem("", "it is given twice");
    admit(object);
  });
  into = std::move(object);
}

void put_port(std::vector<v1::Port>& ports, v1::Port port) {
  check_object<PortNaming>(port.name(), ports.size(), [&] {
    if (ports.size() == kMaxPorts) {
      throw Problem("", fmt::format("a node has at most {} ports", kMaxPorts),
                    Problem::Kind::kTooLarge);
    }
    admit(port);
    check_distinct(port, ports);
  });
  ports.push_back(std::move(port));
}

}  // namespace

void refuse_unknown_here(const Message& message) {
  const auto& unknown = message.GetReflection()->GetUnknownFields(message);
  if (unknown.empty()) return;
  throw Problem("", fmt::format("this version of braid has no field number {} in {}",
                                unknown.field(0).number(), message.GetDescriptor()->name()));
}

void refuse_unknown(const Message& message) {
  refuse_unknown_here(message);
  const google::protobuf::Reflection& reflection = *message.GetReflection();
  const google::protobuf::Descriptor& type = *message.GetDescriptor();
  for (int n = 0; n < type.field_count(); ++n) {
    const FieldDescriptor* field = type.field(n);
    if (field->enum_type() != nullptr && !field->is_repeated()) {
      const int value = reflection.GetEnumValue(message, field);
      if (field->enum_type()->FindValueByNumber(value) != nullptr) continue;
      throw Problem(field->name(), fmt::format("this version of braid has no value {}", value));
    }
    if (field->message_type() == nullptr) continue;
    if (field->is_repeated()) {
      for (int index = 0; index < reflection.FieldSize(message, field); ++index) {
        try {
          refuse_unknown(reflection.GetRepeatedMessage(message, field, index));
        } catch (Problem& problem) {
          problem.inside(indexed(field->name(), index));
          throw;
        }
      }
    } else if (reflection.HasField(message, field)) {
      check_inside(field->name(), [&] { refuse_unknown(reflection.GetMessage(message, field)); });
    }
  }
}

void Batch::put(const v1::Config& config) {
  refuse_unknown_here(config);
  if (config.has_node()) put_singleton("node", config.node(), node);
  if (config.has_runtime()) put_singleton("runtime", config.runtime(), runtime);
  for (const v1::Port& port : config.ports()) put_port(ports, port);

  for_each_public_kind([&]<class Kind>(Kind) {
    typename Kind::Message object;  // one copy's memory serves them all
    for (const typename Kind::Message& given : Kind::list(config)) {
      object = given;
      const uint32_t index = of<Kind>().puts++;
      const typename Kind::Key key = Kind::key(object);
      check_object<Kind>(key, index, [&] {
        if constexpr (std::is_same_v<Kind, TunnelKind>) secrets[key] = take_secrets(object);
        admit(object);
        record<Kind>(*this, key, {Packed(object), index, is_particular(object)});
      });
    }
  });
}

void Batch::add(const v1::ApplyRequest& request) {
  refuse_unknown_here(request);
  check_inside("delete", [&] { refuse_unknown(request.delete_()); });
  refuse_unknown(request.election_id());
  replace |= request.replace();
  dry_run |= request.dry_run();
  if (request.has_election_id()) election = election_of(request.election_id());
  put(request.put());
  for_each_public_kind([&]<class Kind>(Kind) {
    for (const auto& given : Kind::list(request.delete_())) {
      const typename Kind::Key key = key_from(given);
      check_object<Kind>(key, Change::kNotPut, [&] {
        if constexpr (std::is_same_v<typename Kind::Key, std::string>)
          check_name(Kind::kKeyField, key);
        if constexpr (std::is_same_v<Kind, IpRouteKind>) parse_network("prefix", given.prefix());
        record<Kind>(*this, key, {});
      });
    }
  });
}

}  // namespace braid
