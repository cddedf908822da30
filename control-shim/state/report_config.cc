#include <google/protobuf/wire_format_lite.h>

#include <set>

#include "control-shim/state/reports.h"

namespace braid {
namespace {

/// Well under the 4 MiB that gRPC clients take by default.
constexpr size_t kPartSize = size_t{256} << 10;

/// Adds an element to a serialised `Config` without parsing either.
void append(std::vector<std::string>& parts, int list_number, const Packed& object) {
  const std::string_view bytes = object.bytes();
  using google::protobuf::internal::WireFormatLite;
  using google::protobuf::io::CodedOutputStream;
  if (parts.back().size() > kPartSize) parts.emplace_back();
  std::array<uint8_t, 10> header{};
  uint8_t* end = CodedOutputStream::WriteTagToArray(
      WireFormatLite::MakeTag(list_number, WireFormatLite::WIRETYPE_LENGTH_DELIMITED),
      header.data());
  end = CodedOutputStream::WriteVarint32ToArray(static_cast<uint32_t>(bytes.size()), end);
  parts.back().append(header.data(), end).append(bytes);
}

}  // namespace

std::vector<std::string> serialise(const Objects& objects, const v1::ReadRequest& request) {
  v1::Config head;
  if (!request.has_only()) {
    *head.mutable_node() = objects.node;
    if (objects.runtime.ByteSizeLong() > 0) *head.mutable_runtime() = objects.runtime;
    head.mutable_ports()->Add(objects.ports.begin(), objects.ports.end());
  }
  std::vector<std::string> parts = {head.SerializeAsString()};

  for_each_kind([&]<class Kind>(Kind) {
    const Shelf<Kind>& shelf = objects.of<Kind>();
    if (!request.has_only()) {
      for (const auto& [key, packed] : shelf) append(parts, Kind::kListNumber, packed);
    }
    const auto& wanted = Kind::list(request.only());
    for (const auto& key : std::set(wanted.begin(), wanted.end())) {
      if (const auto found = shelf.find(key); found != shelf.end()) {
        append(parts, Kind::kListNumber, found->second);
      }
    }
  });
  return parts;
}

}  // namespace braid
