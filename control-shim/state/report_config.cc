#include <google/protobuf/wire_format_lite.h>

#include <set>

#include "control-shim/state/multipath.h"
#include "control-shim/state/reports.h"
#include "control-shim/state/tlv.h"

namespace braid {
namespace {

/// Well under the 4 MiB that gRPC clients take by default.
constexpr size_t kPartSize = size_t{256} << 10;

/// Adds an element to a serialised `Config` without parsing either.
void add_to_parts(std::vector<std::string>& parts, int list_number, const Packed& object) {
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

  for_each_public_kind([&]<class Kind>(Kind) {
    const Shelf<Kind>& shelf = objects.of<Kind>();
    constexpr int number = Kind::kNumber;
    if (!request.has_only()) {
      for (const auto& [key, packed] : shelf) add_to_parts(parts, number, packed);
    }
    std::set<typename Kind::Key> wanted;
    for (const auto& given : Kind::list(request.only())) wanted.insert(key_from(given));
    for (const auto& key : wanted) {
      if (const auto found = shelf.find(key); found != shelf.end()) {
        add_to_parts(parts, number, found->second);
      }
    }
  });
  return parts;
}

v1::Capabilities report_capabilities(const Objects& objects) {
  v1::Capabilities report;
  v1::Tlv tlv;
  *report.mutable_node()->mutable_multipath() = *tlv.mutable_node_capability() =
      spelled_out(objects.node.multipath());
  report.mutable_node()->set_tlv(encode_tlv(objects.node, tlv));
  for (const std::string& name : objects.of<LinkKind>().particular) {
    v1::Capability& link = *report.add_links();
    link.set_link(name);
    *link.mutable_multipath() = *tlv.mutable_link_capability() = spelled_out(settings_of_link(
        objects.node.multipath(), unpack<LinkKind>(objects.of<LinkKind>().at(name))));
    link.set_tlv(encode_tlv(objects.node, tlv));
  }
  return report;
}

}  // namespace braid
