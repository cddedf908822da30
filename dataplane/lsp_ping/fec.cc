#include "dataplane/lsp_ping/fec.h"

#include <map>

namespace braid {
namespace {

/// The length of each type; of FEC 129, that before its three identifiers.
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
                                                    {Fec::kEntropyLabel, 4}};
  return kSizes;
}

}  // namespace

Fec Fec::of_label(Type type, uint32_t label) {
  Fec fec{type};
  store(fec.value.data(), Be32(label << Entry::kLabelShift));
  return fec;
}

Fec Fec::of_prefix(Type type, const IpPrefix& prefix, Buffer before) {
  append_bytes(before, prefix.network().address.bytes());
  before.push_back(prefix.length);
  return {static_cast<uint16_t>(type + (prefix.address.v6 ? 1 : 0)), std::move(before)};
}

bool Fec::is_known() const { return fec_sizes().contains(type); }

bool Fec::normalize() {
  size_t size = fec_sizes().at(type);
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
    if (const std::optional<Fec>& own = old.mapped().own; own && --labels_[*own] == 0)
      labels_.erase(*own);
  }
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
  return labels_.contains(fec);
}

void FecTable::set_null_fecs(std::set<Fec> fecs) {
  const std::scoped_lock lock(mutex_);
  null_fecs_.swap(fecs);
}

bool FecTable::has_null_for(const Fec& fec) const {
  const std::scoped_lock lock(mutex_);
  return null_fecs_.contains(fec);
}

}  // namespace braid
