#include "rib/store/known_fields.h"

#include <google/protobuf/wire_format.h>

#include <map>
#include <optional>

namespace braid {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::internal::WireFormatLite;

/// A message's fields, by their numbers.
struct Schema {
  struct Field {
    std::optional<WireFormatLite::WireType> wire_type;
    const Schema* message = nullptr;
    const google::protobuf::EnumDescriptor* values = nullptr;
  };
  std::vector<Field> fields;
};

const Schema& schema_of(const google::protobuf::Descriptor& type) {
  thread_local std::map<const google::protobuf::Descriptor*, Schema> known;
  const auto [place, is_new] = known.try_emplace(&type);
  std::vector<Schema::Field>& fields = place->second.fields;
  for (int n = 0; is_new && n < type.field_count(); ++n) {
    const FieldDescriptor& field = *type.field(n);
    fields.resize(std::max<size_t>(fields.size(), field.number() + 1));
    fields[field.number()] = {
        google::protobuf::internal::WireFormat::WireTypeForField(&field),
        field.message_type() == nullptr ? nullptr : &schema_of(*field.message_type()),
        field.enum_type()};
  }
  return place->second;
}

bool fits(google::protobuf::io::CodedInputStream& wire, const Schema& schema) {
  while (const uint32_t tag = wire.ReadTag()) {
    const size_t number = WireFormatLite::GetTagFieldNumber(tag);
    if (number >= schema.fields.size() ||
        schema.fields[number].wire_type != WireFormatLite::GetTagWireType(tag))
      return false;
    const Schema::Field& field = schema.fields[number];
    if (field.message != nullptr) {
      const auto outer = wire.ReadLengthAndPushLimit();
      if (!fits(wire, *field.message)) return false;
      wire.PopLimit(outer);
    } else if (int value = 0;
               field.values != nullptr && field.wire_type == WireFormatLite::WIRETYPE_VARINT) {
      if (!wire.ReadVarintSizeAsInt(&value) || field.values->FindValueByNumber(value) == nullptr)
        return false;
    } else if (!WireFormatLite::SkipField(&wire, tag)) {
      return false;
    }
  }
  return true;
}

}  // namespace

bool has_only_known_fields(std::string_view wire, const google::protobuf::Descriptor& type) {
  google::protobuf::io::CodedInputStream input(reinterpret_cast<const uint8_t*>(wire.data()),
                                               static_cast<int>(wire.size()));
  return fits(input, schema_of(type));
}

}  // namespace braid
