#include "dataplane/lsp_ping/dialect.h"

#include "dataplane/lsp_ping/tlv.h"

namespace braid {

bool Dialect::fall_back(const Echo& request, const Echo& reply) {
  if (reply.code != ReturnCode::kMalformed && reply.code != ReturnCode::kNotUnderstood)
    return false;
  std::set<uint16_t> blamed;
  read_tlvs(reply.not_understood, [&](uint16_t type, Bytes) { return blamed.insert(type), true; });

  const auto has_fec = [&](Fec::Type type) {
    return std::ranges::count(request.fecs, type, &Fec::type) > 0;
  };
  const bool has_mapping = !request.downstreams.empty() && !request.has_old_mappings;
  struct Step {
    bool* feature;
    TlvType tlv;
    bool is_used;
  };
  const std::array steps = {
      Step{&capabilities, kCapabilitiesTlv, request.capabilities.has_value()},
      Step{&entropy, kFecStackTlv, has_fec(Fec::kEntropyLabel)},
      Step{&entropy, kMappingTlv,
           has_mapping && request.downstreams[0].multipath.value_or(MultipathData{}).combined},
      Step{&detailed_mapping, kMappingTlv, has_mapping},
      Step{&fec_128_sender, kFecStackTlv, has_fec(Fec::kPseudowire128)}};
  // Not every router says which TLV it means, or says it in the same way.
  for (const bool by_blame : {true, false}) {
    for (const Step& step : steps) {
      if (step.is_used && (!by_blame || blamed.contains(step.tlv)) &&
          std::exchange(*step.feature, false))
        return true;
    }
  }
  return false;
}

void Dialect::apply(Echo& request) const {
  if (!capabilities) request.capabilities.reset();
  request.has_old_mappings = !detailed_mapping;
  for (Fec& fec : request.fecs) {
    if (!entropy && fec.type == Fec::kEntropyLabel) fec.type = Fec::kNil;
    if (!fec_128_sender && fec.type == Fec::kPseudowire128)
      fec = {Fec::kOldPseudowire128, {fec.value.begin() + sizeof(Ipv4Address), fec.value.end()}};
  }
}

}  // namespace braid
