#pragma once

#include <mutex>
#include <thread>

#include "braid/internal.pb.h"
#include "pipelines/esp/association.h"
#include "rib/store/journal.h"

namespace braid {

/// Remembers for good how far each key has been used. A thread of its own leases sequence numbers
/// ahead of the workers, so that no batch can hold them up.
class KeyLedger {
 public:
  /// Without a folder nothing is kept, and every number is leased. Throws a Problem.
  explicit KeyLedger(std::filesystem::path folder);
  ~KeyLedger();
  KeyLedger(const KeyLedger&) = delete;
  KeyLedger& operator=(const KeyLedger&) = delete;

  struct Opened {
    std::string fingerprint;
    std::shared_ptr<const Association> association;
  };
  /// It can be used after the next `tend`.
  Opened open(const v1::SecurityAssociation& settings, Bytes key, bool inbound);
  /// Extends leases, follows lifetimes, and closes the keys that nothing holds any more.
  void tend();

  std::pair<v1::KeyState, uint64_t> state_and_sequence(const std::string& fingerprint) const;
  /// Rises when a key changes its state.
  uint64_t revision() const { return revision_; }

 private:
  struct Live {
    std::shared_ptr<Sequences> sequences;
    uint64_t soft_packets = 0;
    uint64_t hard_packets = 0;
    int64_t soft_unix_s = 0;
    int64_t hard_unix_s = 0;
    bool doubtful = false;  // inbound, and what lies below its floor may not all have come
    v1::KeyState state = v1::KEY_STATE_ACTIVE;
  };

  void read();
  bool write(const internal::KeyRecord& record);
  void renew(bool closes_all);
  void judge(Live& live, uint64_t leased);

  std::filesystem::path folder_;
  std::unique_ptr<Journal> journal_;
  mutable std::mutex mutex_;
  std::map<std::string, internal::KeyUse> uses_;
  std::map<std::string, Live> live_;
  std::atomic<uint64_t> revision_ = 0;
  bool failing_ = false;
  std::jthread thread_;
};

}  // namespace braid
