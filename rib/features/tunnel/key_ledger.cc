#include "rib/features/tunnel/key_ledger.h"

#include <spdlog/spdlog.h>

#include <random>

#include "common/problem.h"
#include "common/wall_clock.h"

namespace braid {
namespace {

constexpr int kLedgerFormat = 1;

/// A crash skips what is leased. The peer can follow a jump of up to 2^31.
constexpr uint64_t kShortestLease = 1 << 20;
constexpr uint64_t kLongestLease = 1 << 26;

int64_t unix_seconds() { return unix_time() / std::chrono::seconds(1); }

}  // namespace

KeyLedger::KeyLedger(std::filesystem::path folder) : folder_(std::move(folder)) {
  try {
    if (std::error_code absent; !folder_.empty() && exists(folder_, absent)) read();
  } catch (const std::runtime_error& error) {
    throw Problem("state_dir", error.what()).of("runtime", "runtime");
  }
}

KeyLedger::~KeyLedger() {
  thread_ = {};
  renew(true);
}

void KeyLedger::read() {
  auto journal = std::make_unique<Journal>(folder_, kLedgerFormat);
  for (const std::string& row : journal->read()) {
    internal::KeyRecord record;
    if (!record.ParseFromString(row)) throw journal->damaged("a row cannot be read");
    for (const internal::KeyUse& use : record.keys()) uses_[use.fingerprint()] = use;
  }
  journal_ = std::move(journal);
}

KeyLedger::Opened KeyLedger::open(const v1::SecurityAssociation& settings, Bytes key,
                                  bool inbound) {
  const std::array digest = Association::fingerprint(key);
  const std::string fingerprint(digest.begin(), digest.end());
  const std::scoped_lock lock(mutex_);
  internal::KeyUse& use = uses_[fingerprint];
  if (use.fingerprint().empty()) {
    std::random_device random;
    use.set_fingerprint(fingerprint);
    use.set_exact(true);
    use.set_iv_offset(uint64_t{random()} << 32 | random());
    use.set_first_unix_s(unix_seconds());
  }
  Live& live = live_[fingerprint];
  if (!live.sequences) {
    live.sequences = std::make_shared<Sequences>(use.limit(), use.iv_offset());
    live.doubtful = inbound && !use.exact();
  }
  if (inbound) live.sequences->make_window();

  const bool extended =
      !settings.has_extended_sequence_numbers() || settings.extended_sequence_numbers();
  const uint64_t last = extended ? INT64_MAX : UINT32_MAX;
  const auto packets = [](const v1::Lifetime& life, uint64_t most) {
    return life.packets() == 0 ? most : std::min(life.packets(), most);
  };
  const auto end = [&](const v1::Lifetime& life) {
    return life.seconds() == 0 ? INT64_MAX : use.first_unix_s() + life.seconds();
  };
  live.hard_packets = packets(settings.hard_lifetime(), last);
  live.soft_packets = packets(settings.soft_lifetime(), last / 4 * 3);
  live.hard_unix_s = end(settings.hard_lifetime());
  live.soft_unix_s = end(settings.soft_lifetime());

  if (!thread_.joinable() && !folder_.empty()) {
    thread_ = std::jthread([this](const std::stop_token& stop) {
      pthread_setname_np(pthread_self(), "key-ledger");
      for (; !stop.stop_requested(); std::this_thread::sleep_for(std::chrono::milliseconds(10)))
        tend();
    });
  }
  return {fingerprint,
          std::make_shared<Association>(settings.spi(), key, extended, live.sequences)};
}

void KeyLedger::tend() { renew(false); }

void KeyLedger::renew(bool closes_all) {
  const std::scoped_lock lock(mutex_);
  internal::KeyRecord record;
  for (auto each = live_.begin(); each != live_.end();) {
    const Sequences& sequences = *each->second.sequences;
    internal::KeyUse use = uses_.at(each->first);
    const bool closes = closes_all || each->second.sequences.use_count() == 1;
    const uint64_t lease = folder_.empty() ? INT64_MAX
                                           : std::clamp(4 * (sequences.top() - sequences.floor()),
                                                        kShortestLease, kLongestLease);
    if (closes || sequences.wanted() + lease / 2 > use.limit()) {
      use.set_limit(closes ? std::min(sequences.top(), use.limit()) : sequences.wanted() + lease);
      use.set_exact(closes && !(each->second.doubtful && sequences.top() == sequences.floor()));
      *record.add_keys() = std::move(use);
    }
    each = closes ? live_.erase(each) : std::next(each);
  }
  if (!record.keys().empty() && write(record)) {
    for (const internal::KeyUse& use : record.keys()) uses_[use.fingerprint()] = use;
  }
  for (auto& [fingerprint, live] : live_) judge(live, uses_.at(fingerprint).limit());
}

void KeyLedger::judge(Live& live, uint64_t leased) {
  const int64_t now = unix_seconds();
  const uint64_t top = live.sequences->top();
  live.sequences->set_limit(now >= live.hard_unix_s ? 0 : std::min(leased, live.hard_packets));
  v1::KeyState state = v1::KEY_STATE_ACTIVE;
  if (top >= live.soft_packets || now >= live.soft_unix_s) state = v1::KEY_STATE_EXPIRING;
  if (live.doubtful && top == live.sequences->floor()) state = v1::KEY_STATE_SUSPENDED;
  if (top >= live.hard_packets || now >= live.hard_unix_s) state = v1::KEY_STATE_EXPIRED;
  const bool spent = state == v1::KEY_STATE_EXPIRED || (failing_ && top >= leased);
  if (live.state == state && live.sequences->is_spent() == spent) return;
  live.state = state;
  live.sequences->set_spent(spent);
  ++revision_;
}

bool KeyLedger::write(const internal::KeyRecord& record) {
  if (folder_.empty()) return true;
  try {
    if (!journal_) read();
    if (journal_->exists() && journal_->bytes() < 256 * std::ssize(uses_) + (1 << 18)) {
      journal_->append(std::array{record.SerializeAsString()});
    } else {
      internal::KeyRecord all;
      for (const auto& [fingerprint, use] : uses_) *all.add_keys() = use;
      journal_->replace(std::array{all.SerializeAsString(), record.SerializeAsString()});
    }
    failing_ = false;
  } catch (const std::runtime_error& error) {
    if (!std::exchange(failing_, true))
      spdlog::error("protected tunnels will stop, since {} cannot be written: {}", folder_.string(),
                    error.what());
  }
  return !failing_;
}

std::pair<v1::KeyState, uint64_t> KeyLedger::state_and_sequence(
    const std::string& fingerprint) const {
  const std::scoped_lock lock(mutex_);
  const auto found = live_.find(fingerprint);
  if (found == live_.end()) return {v1::KEY_STATE_MISSING, 0};
  return {found->second.state, found->second.sequences->top()};
}

}  // namespace braid
