#include "control-shim/requests.h"

#include <fmt/core.h>
#include <google/protobuf/io/coded_stream.h>
#include <google/protobuf/wire_format_lite.h>

#include "common/problem.h"

namespace braid {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;
using WireFormat = google::protobuf::internal::WireFormatLite;
using MessageType = google::protobuf::Descriptor;

/// For one object of a batch, or one other request. The largest junction needs a fiftieth.
constexpr size_t kMaxParsedSize = size_t{16} << 20;
/// So few bytes stay under that whatever they hold.
constexpr size_t kWirePartSize = size_t{64} << 10;
/// A `Read` may list any number of keys, and a short one is this much larger once parsed.
constexpr size_t kGrowthOfKeys = 10;

[[noreturn]] void refuse_malformed() { throw Problem("", "the request is malformed"); }

struct WireField {
  int number;
  std::string_view whole;                   // with its tag
  std::optional<std::string_view> content;  // of a string, a message or a packed list
};

template <class Take>
void for_each_field(std::string_view wire, Take take) {
  google::protobuf::io::CodedInputStream input(reinterpret_cast<const uint8_t*>(wire.data()),
                                               static_cast<int>(wire.size()));
  for (size_t start = 0; start < wire.size(); start = input.CurrentPosition()) {
    const uint32_t tag = input.ReadTag();
    WireField field{WireFormat::GetTagFieldNumber(tag)};
    if (WireFormat::GetTagWireType(tag) == WireFormat::WIRETYPE_LENGTH_DELIMITED) {
      int size = 0;
      if (!input.ReadVarintSizeAsInt(&size) || !input.Skip(size)) refuse_malformed();
      field.content = wire.substr(input.CurrentPosition() - size, size);
    } else if (WireFormat::GetTagWireType(tag) ==
                   WireFormat::WIRETYPE_START_GROUP ||  // not in proto3
               !WireFormat::SkipField(&input, tag)) {
      refuse_malformed();
    }
    field.whole = wire.substr(start, input.CurrentPosition() - start);
    take(field);
  }
}

/// Estimates what parsing would allocate beside the text of strings, and throws once that is too
/// much. No request's type holds itself, so the recursion is as shallow as the proto.
class MemoryBudget {
 public:
  explicit MemoryBudget(size_t bytes) : bytes_(bytes) {}

  void spend_on(std::string_view wire, const MessageType& type) {
    for_each_field(wire, [&](const WireField& field) {
      const FieldDescriptor* known = type.FindFieldByNumber(field.number);
      spent_ += size_of(field, known);
      if (spent_ > bytes_) refuse(type, known);
      if (field.content && known != nullptr && known->message_type() != nullptr)
        spend_on(*field.content, *known->message_type());
    });
  }

 private:
  static constexpr size_t kListSlot = 16;  // a list leaves as much behind as it grows
  static constexpr size_t kString = sizeof(std::string) + kListSlot;

  static size_t size_of(const WireField& field, const FieldDescriptor* known) {
    if (known == nullptr || known->cpp_type() == FieldDescriptor::CPPTYPE_STRING) return kString;
    // A field of the wrong wire type is kept as an unknown one, which takes no more than a string.
    if (!field.content) return 2 * kListSlot;
    if (known->message_type() == nullptr) return kString + packed_size(*field.content, *known);
    auto& factory = *google::protobuf::MessageFactory::generated_factory();
    return factory.GetPrototype(known->message_type())->SpaceUsedLong() + kListSlot;
  }

  static size_t packed_size(std::string_view list, const FieldDescriptor& known) {
    if (!known.is_repeated()) return 0;
    const auto ends_varint = [](char byte) { return (byte & 0x80) == 0; };
    return std::ranges::count_if(list, ends_varint) * 2 * sizeof(uint32_t);
  }

  [[noreturn]] void refuse(const MessageType& type, const FieldDescriptor* field) const {
    throw Problem(
        "",
        fmt::format("the request has more {} in {} than fit into {} MiB of memory",
                    field == nullptr ? "unknown fields" : field->name(), type.name(), bytes_ >> 20),
        Problem::Kind::kTooLarge);
  }

  size_t bytes_;
  size_t spent_ = 0;
};

void parse_within(size_t bytes, std::string_view wire, Message& message) {
  if (wire.size() > kWirePartSize) MemoryBudget(bytes).spend_on(wire, *message.GetDescriptor());
  if (!message.ParseFromArray(wire.data(), static_cast<int>(wire.size()))) refuse_malformed();
}

/// A batch is a great many small objects. On the heap they would cost more than applying them does.
template <class Choose>
void take_part(std::string_view wire, Choose choose_message, const TakePart& take) {
  google::protobuf::ArenaOptions options;
  options.max_block_size = kWirePartSize;
  google::protobuf::Arena arena(options);
  auto* part = google::protobuf::Arena::CreateMessage<v1::ApplyRequest>(&arena);
  parse_within(kMaxParsedSize, wire, *choose_message(part));
  take(*part);
}

/// Any run of a message's fields is a message too. An object over `kWirePartSize` comes alone.
template <class Choose>
void take_lists(std::string_view wire, Choose choose_message, const TakePart& take) {
  size_t start = 0;
  size_t size = 0;
  for_each_field(wire, [&](const WireField& field) {
    if (size > 0 && size + field.whole.size() > kWirePartSize) {
      take_part(wire.substr(start, size), choose_message, take);
      start += std::exchange(size, 0);
    }
    size += field.whole.size();
  });
  take_part(wire.substr(start), choose_message, take);
}

bool is_message(const WireField& field, int number) {
  return field.content && field.number == number;
}

}  // namespace

void parse_request(std::string_view wire, Message& request) {
  const bool lists_keys = request.GetDescriptor() == v1::ReadRequest::descriptor();
  parse_within(kMaxParsedSize + (lists_keys ? kGrowthOfKeys * wire.size() : 0), wire, request);
}

void parse_in_parts(std::string_view wire, const TakePart& take) {
  if (wire.size() <= kWirePartSize) return take_part(wire, std::identity(), take);

  constexpr int kPut = v1::ApplyRequest::kPutFieldNumber;
  constexpr int kDelete = v1::ApplyRequest::kDeleteFieldNumber;
  std::string others;
  for_each_field(wire, [&](const WireField& field) {
    if (!is_message(field, kPut) && !is_message(field, kDelete)) others += field.whole;
  });
  take_part(others, std::identity(), take);
  for_each_field(wire, [&](const WireField& field) {
    if (!field.content || field.content->empty()) return;
    if (field.number == kPut)
      take_lists(*field.content, std::mem_fn(&v1::ApplyRequest::mutable_put), take);
    if (field.number == kDelete)
      take_lists(*field.content, std::mem_fn(&v1::ApplyRequest::mutable_delete_), take);
  });
}

v1::ApplyStreamRequest parse_stream_message(std::string_view wire, const TakePart& take) {
  std::string others;
  for_each_field(wire, [&](const WireField& field) {
    if (field.content && field.number == v1::ApplyStreamRequest::kPartFieldNumber) {
      parse_in_parts(*field.content, take);
    } else {
      others += field.whole;
    }
  });
  v1::ApplyStreamRequest message;
  parse_request(others, message);
  return message;
}

}  // namespace braid
