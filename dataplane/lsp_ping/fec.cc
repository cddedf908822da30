#include "dataplane/lsp_ping/fec.h"

#include <map>

namespace braid {
namespace {

/// The length of each type; of FEC 129 and an adjacency SID, that before their identifiers.
const std::map<uint16_t, size_t>& fec_sizes() {
  static const std::map<uint16_t, size_t> kSizes = {{Fec::kLdp, 5},
                                                    {Fec::kLdp + 1, 17},
                                                    {Fec::kRsvp, 20},
                                                    {Fec::kRsvp + 1, 56},
                                                    {Fec::kVpn, 13},
                                                    {Fec::kVpn + 1, 25},
                                                    {Fec::kBgp, 5},
                                                    {Fec::kBgp + 1, 17},
                                                    {Fec::kGeneric, 5},
                                                    {Fec::kGeneric + 1, 17},
                                                    {Fec::kL2vpn, 14},
                                                    {Fec::kOldPseudowire128, 10},
                                                    {Fec::kPseudowire128, 14},
                                                    {Fec::kPseudowire128v6, 38},
                                                    {Fec::kPseudowire129, 10},
                                                    {Fec::kPseudowire129v6, 34},
                                                    {Fec::kNil, 4},
                                                    {Fec::kEntropyLabel, 4},
                                                    {Fec::kPrefixSid, 8},
                                                    {Fec::kPrefixSid + 1, 20},
                                                    {Fec::kAdjacencySid, 4}};
  return kSizes;
}

/// The types whose value starts with a prefix, for IPv4.
constexpr std::array<uint16_t, 4> kPrefixTypes = {Fec::kLdp, Fec::kBgp, Fec::kGeneric,
                                                  Fec::kPrefixSid};

bool is_of(const Fec& fec, uint16_t ipv4_type) {
  return fec.type == ipv4_type || fec.type == ipv4_type + 1;
}

/// The address and the length, or nothing.
Bytes prefix_in(const Fec& fec) {
  for (const uint16_t type : kPrefixTypes) {
    if (is_of(fec, type)) return Bytes(fec.value).first(fec.type == type ? 5 : 17);
  }
  return {};
}

/// RFC 8287 §7.4: one that is not known counts as any.
uint8_t known_igp(uint8_t number) { return number <= raw(Igp::kIsis) ? number : 0; }

size_t interface_id_size(uint8_t adjacency_type) {
  return adjacency_type == AdjacencySid::kIpv6 ? 16 : 4;
}
size_t node_id_size(uint8_t igp) { return igp == raw(Igp::kIsis) ? 6 : 4; }

/// Routers from before RFC 8690 may leave the reserved bytes out of the length.
bool normalize_prefix_sid(Buffer& value, size_t size) {
  if (value.size() != size && value.size() != size - 2) return false;
  const size_t length_at = size - 4;
  const IpAddress address = IpAddress::from(Bytes(value).first(length_at));
  if (value[length_at] > address.bits()) return false;
  std::ranges::copy(address.masked(value[length_at]).bytes(), value.begin());
  value[length_at + 1] = known_igp(value[length_at + 1]);
  value.resize(size - 2);
  value.resize(size);
  return true;
}

bool normalize_adjacency_sid(Buffer& value) {
  if (value.size() < 4) return false;
  const size_t nodes_at = 4 + 2 * interface_id_size(value[0]);
  const uint8_t igp = known_igp(value[1]);
  const auto has_ids_of = [&](Igp kind) {
    return value.size() == nodes_at + 2 * node_id_size(raw(kind));
  };
  if (!has_ids_of(Igp{igp}) && !(igp == raw(Igp::kAny) && has_ids_of(Igp::kIsis))) return false;
  value[1] = igp;
  value[2] = value[3] = 0;
  if (igp == raw(Igp::kAny)) value.resize(nodes_at);
  value.resize(nodes_at + 2 * node_id_size(igp));
  return true;
}

/// `sorted` is a set of FECs, or a map from them. Those that `fec` names start alike.
template <class Sorted>
bool has_named(const Sorted& sorted, const Fec& fec, auto fec_of_entry) {
  Bytes start = prefix_in(fec).empty() ? fec.value : prefix_in(fec);
  if (fec.type == Fec::kAdjacencySid) start = start.first(1);
  std::vector<uint16_t> types = {fec.type};
  for (const uint16_t type : kPrefixTypes) {
    if (is_of(fec, Fec::kGeneric)) types.push_back(type + fec.type - Fec::kGeneric);
  }
  for (const uint16_t type : types) {
    for (auto each = sorted.lower_bound(Fec{type, {start.begin(), start.end()}});
         each != sorted.end(); ++each) {
      const Fec& bound = fec_of_entry(*each);
      if (bound.type != type || std::ranges::mismatch(start, bound.value).in1 != start.end()) break;
      if (fec.names(bound)) return true;
    }
  }
  return false;
}

}  // namespace

AdjacencySid::AdjacencySid(const Fec& fec)
    : type(fec.value[0]),
      igp(Igp{fec.value[1]}),
      interfaces(Bytes(fec.value).subspan(4, 2 * interface_id_size(type))),
      receiving_node(Bytes(fec.value).last(node_id_size(raw(igp)))) {}

bool Fec::names(const Fec& bound) const {
  if (*this == bound) return true;
  const bool same_prefix = std::ranges::equal(prefix_in(*this), prefix_in(bound));
  if (is_of(*this, kGeneric)) return same_prefix;
  if (type != bound.type || !is_segment()) return false;
  if (type != kAdjacencySid) {
    const size_t igp_at = prefix_in(bound).size();
    return same_prefix &&
           (value[igp_at] == raw(Igp::kAny) || bound.value[igp_at] == raw(Igp::kAny));
  }
  const AdjacencySid asked(*this);
  const AdjacencySid own(bound);
  return (asked.igp == Igp::kAny || own.igp == Igp::kAny) && asked.type == own.type &&
         std::ranges::equal(asked.interfaces, own.interfaces);
}

bool Fec::is_pseudowire_from(const IpAddress& sender) const {
  if (type == kOldPseudowire128 || type == kL2vpn) return true;  // which name none
  const bool names_sender = sender.v6 ? type == kPseudowire128v6 || type == kPseudowire129v6
                                      : type == kPseudowire128 || type == kPseudowire129;
  return names_sender && value.size() > sender.bytes().size() &&
         std::ranges::equal(Bytes(value).first(sender.bytes().size()), sender.bytes());
}

Fec Fec::of_label(Type type, uint32_t label) {
  Fec fec{type};
  store(fec.value.data(), Be32(label << Entry::kLabelShift));
  return fec;
}

Fec Fec::of_prefix(Type type, const IpPrefix& prefix, Buffer before) {
  append_bytes(before, prefix.network().address.bytes());
  before.push_back(prefix.length);
  if (type == kPrefixSid) before.resize(before.size() + 3);  // of any IGP
  return {static_cast<uint16_t>(type + (prefix.address.v6 ? 1 : 0)), std::move(before)};
}

std::array<Fec, 4> Fec::all_of_prefix(const IpPrefix& prefix) {
  return {of_prefix(kLdp, prefix), of_prefix(kBgp, prefix), of_prefix(kGeneric, prefix),
          of_prefix(kPrefixSid, prefix)};
}

bool Fec::is_known() const { return fec_sizes().contains(type); }

bool Fec::normalize() {
  size_t size = fec_sizes().at(type);
  if (type == kAdjacencySid) return normalize_adjacency_sid(value);
  if (is_segment()) return normalize_prefix_sid(value, size);
  for (int n = 0; n < 3 && (type == kPseudowire129 || type == kPseudowire129v6); ++n)
    size += 2 + (size + 2 <= value.size() ? value[size + 1] : 0);
  // Some routers count the padding in.
  if (value.size() != size && value.size() != (size + 3) / 4 * 4) return false;
  value.resize(size);

  const size_t start = type == kVpn || type == kVpn + 1 ? 8 : 0;
  if (type == kNil || type == kEntropyLabel) {
    *this = of_label(static_cast<Type>(type), raw(Entry::read(value.data()).label()));
  } else if (type == kRsvp || type == kRsvp + 1) {
    store(&value[(size - 8) / 3], uint16_t{0});
    store(&value[size - 4], uint16_t{0});
  } else if (size % 2 == 1 && type != kPseudowire129 && type != kPseudowire129v6) {
    const IpAddress address = IpAddress::from(Bytes(value).subspan(start, size - start - 1));
    if (value.back() > address.bits()) return false;
    std::ranges::copy(address.masked(value.back()).bytes(), &value[start]);
  }
  return true;
}

void FecTable::set(Key key, FecBinding binding) {
  const std::scoped_lock lock(mutex_);
  if (const auto old = bindings_.extract(key.number)) {
    const std::optional<Fec>& own = old.mapped().own;
    if (own && --labels_[*own] == 0) labels_.erase(*own);
    if (own && old.mapped().has_null && --null_labels_[*own] == 0) null_labels_.erase(*own);
  }
  if (binding.own && binding.has_null) ++null_labels_[*binding.own];
  if (binding.own) ++labels_[*binding.own];
  if (!binding.empty()) bindings_.emplace(key.number, std::move(binding));
}

FecBinding FecTable::find(Key key) const {
  const std::scoped_lock lock(mutex_);
  const auto found = bindings_.find(key.number);
  return found == bindings_.end() ? FecBinding{} : found->second;
}

bool FecTable::has_label_for(const Fec& fec) const {
  const std::scoped_lock lock(mutex_);
  return has_named(labels_, fec, [](const auto& entry) -> const Fec& { return entry.first; });
}

void FecTable::set_null_fecs(std::set<Fec> fecs) {
  const std::scoped_lock lock(mutex_);
  null_fecs_.swap(fecs);
}

void FecTable::set_local(const IpPrefix& prefix, bool is_local) {
  const std::scoped_lock lock(mutex_);
  local_prefixes_.erase(prefix);
  if (is_local) local_prefixes_.insert(prefix);
}

bool FecTable::has_null_for(const Fec& fec) const {
  const std::scoped_lock lock(mutex_);
  const auto is_named = [&](const IpPrefix& prefix) {
    return std::ranges::any_of(Fec::all_of_prefix(prefix),
                               [&](const Fec& own) { return fec.names(own); });
  };
  return null_labels_.contains(fec) || has_named(null_fecs_, fec, std::identity()) ||
         std::ranges::any_of(local_prefixes_, is_named);
}

void FecTable::set_node_ids(NodeIds ids) {
  const std::scoped_lock lock(mutex_);
  node_ids_.swap(ids);
}

bool FecTable::may_be_own_id(Igp igp, Bytes id) const {
  const std::scoped_lock lock(mutex_);
  return node_ids_[raw(igp)].empty() || std::ranges::equal(node_ids_[raw(igp)], id);
}

}  // namespace braid
