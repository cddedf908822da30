// What the node is to forward, and the labels for it.
#pragma once

#include <utility>

#include "controllers/rsvp/neighbors/context.h"

namespace braid::rsvp {

/// RFC 8029 §3.2.3.
struct Fec {
  static Fec of(const SessionKey& session, const Sender& sender) {
    return {session.endpoint, session.tunnel_id, session.extended_id, sender.address,
            sender.lsp_id};
  }
  auto operator<=>(const Fec&) const = default;

  Ipv4 endpoint{};
  uint16_t tunnel_id = 0;
  Ipv4 extended_id{};
  Ipv4 sender{};
  uint16_t lsp_id = 0;
};

/// An incoming label, or a tunnel that begins here.
struct EntryKey {
  auto operator<=>(const EntryKey&) const = default;

  uint32_t label = 0;
  std::string tunnel;
};

struct Entry {
  bool operator==(const Entry&) const = default;

  Fec fec;
  std::vector<Hop> hops;  // none: the LSP ends here
  std::optional<Hop> backup;
  std::optional<controller::Attributes> multipath;
  double mbps = 0;
  std::vector<Ipv4> previous_hops;  // of sub-LSPs, which make it a junction
  bool gives_null = false;

  // Of a tunnel.
  controller::Names prefixes;
  bool entropy_label = false;
  controller::Carriage carriage;
};

class Fib {
 public:
  enum class Status : uint8_t { kPending, kInstalled, kRefused };
  struct Slot {
    Entry entry;
    SessionKey session;
    uint64_t version = 0;
    Status status = Status::kPending;
    std::string refusal;
  };

  explicit Fib(const Settings& settings) : settings_(settings) {}

  // For the protocol.

  /// The label that the node has kept for the FEC, or else a free one. 0 if there is none.
  uint32_t allocate(const Fec& fec, std::optional<uint32_t> recovery_label);
  void free(uint32_t label);
  const Slot& want(const EntryKey& key, const SessionKey& session, Entry entry);
  /// One that was only kept stays.
  void remove(const EntryKey& key);
  /// The sessions of the entries that the node has answered for.
  std::set<SessionKey> take_news() { return std::exchange(news_, {}); }

  /// What the node had when this run began, and no LSP has claimed yet (RFC 3473 §9.5.2).
  void keep(std::map<EntryKey, Entry> entries);
  const std::map<EntryKey, Entry>& kept() const { return kept_; }
  const Entry* kept_for(const Fec& fec) const;
  /// Of one that has the FEC but for its sender, or kNone.
  Ipv4 kept_sender(Fec fec) const;
  void end_recovery();

  // For whatever programs the node.

  const std::map<EntryKey, Slot>& slots() const { return slots_; }
  /// One without a slot is to be deleted.
  std::set<EntryKey>& changes() { return changes_; }
  /// An empty refusal is none.
  void answer(const EntryKey& key, uint64_t version, const std::string& refusal);

 private:
  void forget_kept(const EntryKey& key);

  const Settings& settings_;
  std::map<EntryKey, Slot> slots_;
  std::set<EntryKey> changes_;
  std::set<SessionKey> news_;
  std::map<EntryKey, Entry> kept_;
  std::set<std::pair<Fec, uint32_t>> kept_labels_;
  std::set<uint32_t> allocated_;
  uint32_t last_label_ = 0;
  uint64_t last_version_ = 0;
};

}  // namespace braid::rsvp
