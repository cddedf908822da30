// The multipath draft's capabilities and TLVs.
#include <absl/strings/escaping.h>
#include <fmt/format.h>

#include "client/braidctl/client.h"
#include "client/braidctl/picking.h"
#include "common/addresses.h"
#include "common/cli/table.h"
#include "common/files/message_reader.h"
#include "common/files/message_writer.h"
#include "common/problem.h"

namespace braid::ctl {
namespace {

std::string flags_that_are_on(const v1::Multipath& multipath) {
  std::vector<std::string> names;
  for (int n = 0; n < v1::Multipath::descriptor()->field_count(); ++n) {
    const google::protobuf::FieldDescriptor* field = v1::Multipath::descriptor()->field(n);
    if (field->cpp_type() == google::protobuf::FieldDescriptor::CPPTYPE_BOOL &&
        v1::Multipath::GetReflection()->GetBool(multipath, field)) {
      names.push_back(field->name());
    }
  }
  return fmt::format("{}", fmt::join(names, " "));
}

}  // namespace

void show_capabilities(const Common& common, const std::vector<std::string>& links) {
  Client client(common);
  v1::Capabilities all = client.call(&v1::Braid::Stub::GetCapabilities, v1::CapabilitiesRequest());
  if (!links.empty()) {
    // A link without capabilities of its own has no row, since the node's hold for it.
    v1::Counters counters = client.call(&v1::Braid::Stub::GetCounters, v1::CountersRequest());
    pick(counters, "links", "name", links);
    auto& own = *all.mutable_links();
    const auto is_other = [&](const v1::Capability& each) {
      return std::ranges::count(links, each.link()) == 0;
    };
    own.erase(std::ranges::remove_if(own, is_other).begin(), own.end());
  }
  if (common.json) return fmt::print("{}\n", to_json(all));
  Table table({"OF", ">MAX DEPTH", ">IP DEPTH", ">MICROFLOW Mb/s", "TLV", "FLAGS"});
  const auto add = [&](const std::string& name, const v1::Capability& capability) {
    const v1::Multipath& multipath = capability.multipath();
    table.add({name, std::to_string(multipath.max_depth()), std::to_string(multipath.ip_depth()),
               multipath.has_largest_microflow_mbps()
                   ? fmt::format("{}", multipath.largest_microflow_mbps())
                   : "any",
               absl::BytesToHexString(capability.tlv()), flags_that_are_on(multipath)});
  };
  add("node", all.node());
  for (const v1::Capability& link : all.links()) add("link " + link.link(), link);
  fmt::print("{}", table.text());
}

void encode_tlv(const Common& common, const std::string& text) {
  v1::Tlv tlv;
  read_message(text, tlv);
  const v1::TlvBytes bytes = Client(common).call(&v1::Braid::Stub::EncodeTlv, tlv);
  fmt::print("{}\n", common.json ? to_json(bytes) : absl::BytesToHexString(bytes.data()));
}

void decode_tlv(const Common& common, std::string hex) {
  std::erase_if(hex, [](char letter) { return letter == ' ' || letter == ':'; });
  const std::vector<uint8_t> data = parse_hex(quote(hex), hex);
  v1::TlvBytes bytes;
  bytes.set_data(data.data(), data.size());
  DocumentWriter document(common.json ? Syntax::kJson : Syntax::kYaml);
  fmt::print("{}", document.add(Client(common).call(&v1::Braid::Stub::DecodeTlv, bytes)));
  fmt::print("{}", document.finish());
}

}  // namespace braid::ctl
