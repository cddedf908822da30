#pragma once

#include <absl/container/btree_map.h>

#include <mutex>
#include <set>

#include "dataplane/packets/packets.h"
#include "pipelines/tables/ids.h"

namespace braid {

/// A sub-TLV of the Target FEC Stack (RFC 8029 §3.2), without its padding.
struct Fec {
  enum Type : uint16_t {
    kLdp = 1,  // these five have their IPv6 form under the next number
    kRsvp = 3,
    kVpn = 6,
    kBgp = 12,
    kGeneric = 14,
    kL2vpn = 8,
    kOldPseudowire128 = 9,
    kPseudowire128 = 10,
    kPseudowire129 = 11,
    kNil = 16,
    kPseudowire128v6 = 24,
    kPseudowire129v6 = 25,
    kEntropyLabel = 33,
    kPrefixSid = 34,  // and IPv6 under the next
    kAdjacencySid = 36,
  };

  uint16_t type = kNil;
  Buffer value = Buffer(4);

  static Fec of_label(Type type, uint32_t label);
  static Fec of_prefix(Type type, const IpPrefix& prefix, Buffer before = {});

  /// What each protocol would call the prefix.
  static std::array<Fec, 4> all_of_prefix(const IpPrefix& prefix);

  bool is_known() const;
  /// Clears what a receiver ignores. False if the length is wrong.
  bool normalize();
  /// Whether a request with this FEC asks about `bound`. The generic FEC stands for its prefix
  /// under any protocol, and a segment that names no IGP for that of any.
  bool names(const Fec& bound) const;

  /// Whether it is that of a pseudowire, or of a segment of one, which starts there.
  bool is_pseudowire_from(const IpAddress& sender) const;
  bool is_segment() const { return type >= kPrefixSid && type <= kAdjacencySid; }
  bool is_nil_for(Label label) const { return *this == of_label(kNil, raw(label)); }

  auto operator<=>(const Fec&) const = default;
};

enum class Igp : uint8_t { kAny, kOspf, kIsis };

/// The parts of an adjacency SID's FEC (RFC 8287 §5.3), which must have been normalised.
struct AdjacencySid {
  enum Type : uint8_t { kUnnumbered = 0, kParallel = 1, kIpv4 = 4, kIpv6 = 6 };

  explicit AdjacencySid(const Fec& fec);

  uint8_t type;
  Igp igp;
  Bytes interfaces;  // the local one, and then the remote one
  Bytes receiving_node;
};

/// What a label stands for, and the labels that take its place.
struct FecBinding {
  std::optional<Fec> own;
  std::optional<Fec> next;  // of the last outgoing label, if it differs
  std::vector<Fec> outer;   // of those above it, top first
  bool has_null = false;    // `own` was given out with implicit or explicit null too

  bool empty() const { return !own && !next && outer.empty(); }
};

/// The control thread writes it, and the slow path reads it.
class FecTable {
 public:
  /// An incoming label, a pseudowire's circuit, or a junction's group.
  struct Key {
    Key(Label label) : number(raw(label)) {}
    Key(LinkId circuit) : number(uint64_t{1} << 32 | raw(circuit)) {}
    Key(BucketTableId group) : number(uint64_t{2} << 32 | raw(group)) {}

    uint64_t number;
  };

  void set(Key key, FecBinding binding);
  FecBinding find(Key key) const;
  bool has_label_for(const Fec& fec) const;

  /// Those for which the node has given out implicit or explicit null.
  void set_null_fecs(std::set<Fec> fecs);
  /// A prefix that a route makes the node's own has null, as its addresses do.
  void set_local(const IpPrefix& prefix, bool is_local);
  bool has_null_for(const Fec& fec) const;

  /// By Igp. An empty one is not known.
  using NodeIds = std::array<Buffer, 3>;
  void set_node_ids(NodeIds ids);
  bool may_be_own_id(Igp igp, Bytes id) const;

 private:
  mutable std::mutex mutex_;
  // Trees, since growing a hash table would hold up the slow path.
  absl::btree_map<uint64_t, FecBinding> bindings_;
  absl::btree_map<Fec, uint32_t> labels_;
  absl::btree_map<Fec, uint32_t> null_labels_;
  std::set<Fec> null_fecs_;
  std::set<IpPrefix> local_prefixes_;
  NodeIds node_ids_;
};

}  // namespace braid
