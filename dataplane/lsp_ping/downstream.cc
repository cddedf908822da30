#include "dataplane/lsp_ping/downstream.h"

#include <bit>
#include <map>
#include <set>
#include <utility>

namespace braid {
namespace {

enum MappingPart : uint16_t {
  kMultipathPart = 1,
  kLabelsPart = 2,
  kChangePart = 3,
  kLocalIndexPart = 4,
  kRemoteIndexPart = 5,
};

constexpr uint8_t kPushFec = 1;
constexpr uint8_t kPopFec = 2;

/// What both forms start with.
bool read_head(Cursor& from, Downstream& mapping) {
  mapping.mtu = from.half();
  const uint8_t type = from.byte();
  mapping.flags = from.byte();
  return read_interface(from, type, mapping.to);
}

Buffer head_of(const Downstream& mapping) {
  Buffer out;
  append(out, Be16(mapping.mtu));
  append(out, std::array{address_type(mapping.to), mapping.flags});
  write_interface(out, mapping.to);
  return out;
}

bool read_change(Cursor from, TlvContext& context, FecChange& change) {
  const auto [operation, peer, size, reserved] = from.next<std::array<uint8_t, 4>>();
  if (peer != 0) from.address(peer == 2);
  std::vector<Fec> fecs;
  const bool sound = context.read_fecs(from.bytes(size), fecs) && !from.failed() && peer <= 2;
  change = {operation == kPushFec, fecs.empty() ? std::nullopt : std::optional(fecs[0])};
  return sound && (operation == kPopFec || (change.pushes && change.fec));
}

/// A component's multipath data follows its index.
bool read_parts(Bytes parts, TlvContext& context, Downstream& mapping,
                std::vector<Downstream>& components) {
  return read_tlvs(parts, [&](uint16_t part, Bytes value) {
    switch (part) {
      case kChangePart:
        return read_change(Cursor(value), context, mapping.changes.emplace_back());
      case kMultipathPart: {
        auto& data = (components.empty() ? mapping : components.back()).multipath;
        return !std::exchange(data, MultipathData::read(value, context.v6)) && data;
      }
      case kLabelsPart:
        mapping.labels = read_stack(value);
        return value.size() % kEntrySize == 0;
      case kLocalIndexPart:
        if (!context.in_request && mapping.has(Downstream::kBundle))
          components.push_back({.component = Cursor(value).word()});
        return value.size() == 4;
      case kRemoteIndexPart:
        return value.size() == 4;
      default:
        return context.skip(part);
    }
  });
}

/// The label stack comes first and the multipath data last, or tshark 4.0 cannot read them.
Buffer mapping_value(const Downstream& mapping, std::span<const Downstream> all, bool v6) {
  Buffer parts;
  if (!mapping.labels.empty()) write_tlv(parts, kLabelsPart, write_stack(mapping.labels));
  for (const FecChange& change : mapping.changes) {
    Buffer value = {change.pushes ? kPushFec : kPopFec, 0, 0, 0};
    if (change.fec) write_tlv(value, change.fec->type, change.fec->value);
    value[2] = static_cast<uint8_t>(value.size() - 4);
    write_tlv(parts, kChangePart, value);
  }
  std::map<uint32_t, const Downstream*> by_index;  // RFC 8611 §4.2 wants them in order
  for (const Downstream& each : all) {
    if (mapping.component && each.component && each.bundle == mapping.bundle)
      by_index[*each.component] = &each;
  }
  for (const auto& [index, component] : by_index) {
    write_tlv(parts, kLocalIndexPart, std::bit_cast<std::array<uint8_t, 4>>(Be32(index)));
    if (component->multipath) write_tlv(parts, kMultipathPart, component->multipath->write(v6));
  }
  if (mapping.multipath && !mapping.component)
    write_tlv(parts, kMultipathPart, mapping.multipath->write(v6));

  Buffer out = head_of(mapping);
  append(out, std::array{raw(mapping.code), mapping.subcode});
  append(out, Be16(static_cast<uint16_t>(parts.size())));
  append_bytes(out, parts);
  return out;
}

/// Its multipath data has a type, a depth limit and a length, where the sub-TLV has a type, a
/// length and a reserved byte.
Buffer old_mapping_value(const Downstream& mapping, bool v6) {
  Buffer data = mapping.multipath.value_or(MultipathData{}).write(v6);
  data.resize(data.size() + -data.size() % 4);
  data[1] = 0;
  store(&data[2], Be16(static_cast<uint16_t>(data.size() - 4)));
  Buffer out = head_of(mapping);
  append_bytes(out, data);
  append_bytes(out, write_stack(mapping.labels));
  return out;
}

}  // namespace

bool read_mapping(Bytes value, TlvContext& context, std::vector<Downstream>& all) {
  Cursor from(value);
  Downstream mapping{.bundle = all.size()};
  if (!read_head(from, mapping)) return false;
  mapping.code = static_cast<ReturnCode>(from.byte());
  mapping.subcode = from.byte();
  const Bytes parts = from.bytes(from.half());
  std::vector<Downstream> components;
  if (from.failed() || !read_parts(parts, context, mapping, components)) return false;
  if (components.empty()) all.push_back(mapping);
  for (Downstream& component : components) {
    mapping.component = component.component;
    mapping.multipath = std::move(component.multipath);
    all.push_back(mapping);
  }
  return true;
}

bool read_old_mapping(Bytes value, const TlvContext& context, std::vector<Downstream>& all) {
  Cursor from(value);
  Downstream& mapping = all.emplace_back();
  if (!read_head(from, mapping)) return false;
  mapping.flags &= ~Downstream::kBundle;
  Buffer data = {from.byte()};
  from.byte();  // the depth limit
  const uint16_t size = from.half();
  append(data, Be16(size));
  data.push_back(0);
  append_bytes(data, from.bytes(size));
  if (from.failed() || from.left() % kEntrySize != 0) return false;
  mapping.labels = read_stack(from.bytes(from.left()));
  if (size == 0) return true;
  mapping.multipath = MultipathData::read(data, context.v6);
  return mapping.multipath.has_value();
}

void write_mappings(Buffer& out, const Echo& echo, bool v6) {
  std::set<size_t> bundles;
  for (const Downstream& mapping : echo.downstreams) {
    if (echo.has_old_mappings) {
      write_tlv(out, kOldMappingTlv, old_mapping_value(mapping, v6));
    } else if (!mapping.component || bundles.insert(mapping.bundle).second) {
      write_tlv(out, kMappingTlv, mapping_value(mapping, echo.downstreams, v6));
    }
  }
}

}  // namespace braid
