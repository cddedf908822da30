// The multipath draft's TLVs and the MLSP_TUNNEL objects.
#include "common/files/message_reader.h"
#include "common/problem.h"
#include "rib/features/tlv/tlv.h"
#include "tests/fuzz/target.h"

namespace braid::fuzz {
namespace {

void run_tlvs(Bytes input) {
  const v1::Node& node = v1::Node::default_instance();
  v1::Tlv decoded;
  try {
    decoded = decode_tlv(node, text_of(input));
  } catch (const Problem& problem) {
    return require(problem.field().starts_with("data"), "a refusal names the request's field");
  }
  const std::string encoded = encode_tlv(node, decoded);
  require(encoded.size() == input.size(), "a TLV keeps its length");
  require(decode_tlv(node, encoded).SerializeAsString() == decoded.SerializeAsString(),
          "a TLV keeps its meaning");
}

std::vector<Buffer> tlv_seeds() {
  std::vector<Buffer> seeds;
  for (const char* text :
       {"node_capability: {}", "link_capability: {ports: off, largest_microflow_mbps: 100}",
        "lsp_attributes: {oa_depth: 1}", "lsp_attributes: {largest_microflows_mbps: [3, 2, 1]}",
        "sender_template: {sender: 192.0.2.1, sub_lsp_id: 2}",
        "filter_spec: {sender: '2001:db8::1', equi_bandwidth: true}"}) {
    v1::Tlv tlv;
    read_message(text, tlv);
    seeds.push_back(bytes_of(encode_tlv({}, tlv)));
  }
  return seeds;
}

}  // namespace

const Target kTlvs = {"tlvs", run_tlvs, tlv_seeds};

}  // namespace braid::fuzz
