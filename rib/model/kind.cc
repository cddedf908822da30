#include "rib/model/kind.h"

#include <google/protobuf/reflection.h>

#include <algorithm>

namespace braid {
namespace {

const google::protobuf::FieldDescriptor* keys_field(const Kind& kind) {
  return v1::ObjectKeys::descriptor()->FindFieldByNumber(static_cast<int>(kind.number));
}

}  // namespace

std::string Kind::title(const Key& key) const {
  const std::string text = key_text(key);
  return std::string(name).append(text.empty() ? "" : " ").append(text);
}

std::string Kind::title_of(const Packed& object) const { return title(key_of(Unpacker()(object))); }

const Kind* kind_numbered(uint32_t number) {
  const auto found = std::ranges::find(all_kinds(), number, &Kind::number);
  return found == all_kinds().end() ? nullptr : *found;
}

const Kind& kind_of(const Packed& object) {
  static const PerKind<const Kind*> kById = [] {
    PerKind<const Kind*> all{};
    for (const Kind* kind : all_kinds()) all[kind->id()] = kind;
    return all;
  }();
  return *kById[object.kind()];
}

void read_names(const Kind& kind, const v1::ObjectKeys& keys, Kind::TakeKey take) {
  for (const std::string& name :
       v1::ObjectKeys::GetReflection()->GetRepeatedFieldRef<std::string>(keys, keys_field(kind)))
    take(name);
}

void write_name(const Kind& kind, const Key& key, v1::ObjectKeys& keys) {
  v1::ObjectKeys::GetReflection()->AddString(&keys, keys_field(kind), key.bytes());
}

}  // namespace braid
