#include "control-shim/connections.h"

#include <absl/container/flat_hash_map.h>
#include <absl/strings/numbers.h>
#include <absl/strings/str_replace.h>
#include <fcntl.h>
#include <spdlog/spdlog.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include <filesystem>

#include "common/bytes.h"
#include "common/descriptor.h"

namespace braid {
namespace {

constexpr size_t kMaxPoolSize = 1024;
constexpr size_t kMaxEvicted = 16;

/// Three pools of a fifth each leave two fifths for the store, the metrics and the TLS files.
size_t pool_size_that_fits() {
  rlimit limit{};
  checked(getrlimit(RLIMIT_NOFILE, &limit), "getrlimit");
  std::error_code without_proc;
  const size_t used =
      std::ranges::distance(std::filesystem::directory_iterator("/proc/self/fd", without_proc));
  return std::clamp<size_t>((limit.rlim_cur - std::min(used, limit.rlim_cur)) / 5, 1, kMaxPoolSize);
}

/// 0 if the number is closed, or is no socket's.
ino_t inode_of(int socket) {
  struct stat status{};
  return fstat(socket, &status) == 0 && S_ISSOCK(status.st_mode) ? status.st_ino : 0;
}

/// From ipv4:192.0.2.1:80 or ipv6:%5Bfe80::1%252%5D:80, where 2 is the scope.
Connections::Peer parse_peer(std::string_view uri) {
  const size_t start = uri.find(':') + 1;
  const size_t colon = uri.rfind(':');
  uint32_t port = 0;
  if (colon < start || !absl::SimpleAtoi(std::string(uri.substr(colon + 1)), &port)) return {};
  const std::string host = absl::StrReplaceAll(std::string(uri.substr(start, colon - start)),
                                               {{"%5B", ""}, {"%5D", ""}, {"[", ""}, {"]", ""}});
  return {host.substr(0, host.find('%')), static_cast<uint16_t>(port)};
}

}  // namespace

Connections::Connections() : pool_size_(pool_size_that_fits()) {}

void Connections::add(int socket, Peer peer) {
  const std::scoped_lock lock(mutex_);
  forget_closed();
  const Pool pool = peer.host.empty() ? Pool::kUnix : Pool::kUnidentified;
  std::string holder = peer.host.empty() ? "the Unix socket" : peer.host;
  open_.push_back(
      {socket, inode_of(socket), std::move(peer), pool, std::move(holder), Clock::now()});
  for (const Pool each : {pool, Pool::kIdentified}) {
    while (count(each) > pool_size_) evict_from(each);
  }
}

bool Connections::is_backlogged() {
  const std::scoped_lock lock(mutex_);
  if (count(Pool::kEvicted) >= kMaxEvicted) forget_closed();
  return count(Pool::kEvicted) >= kMaxEvicted;
}

void Connections::note_call(std::string_view peer, const std::string& client) {
  const Peer caller = parse_peer(peer);
  const std::scoped_lock lock(mutex_);
  for (Connection& each : open_) {
    if (each.peer.port != caller.port || each.peer.host != caller.host) continue;
    if (each.pool != Pool::kUnidentified && each.pool != Pool::kIdentified) continue;
    each.pool = Pool::kIdentified;
    each.holder = client;
    each.last_call = Clock::now();
  }
}

size_t Connections::count(Pool pool) const {
  return std::ranges::count(open_, pool, &Connection::pool);
}

void Connections::forget_closed() {
  std::erase_if(open_, [](const Connection& each) { return inode_of(each.socket) != each.inode; });
}

/// Of the holder with the most connections, the one that has gone longest without a call.
void Connections::evict_from(Pool pool) {
  absl::flat_hash_map<std::string_view, int> held;
  for (const Connection& each : open_) held[each.holder] += each.pool == pool ? 1 : 0;
  Connection& evicted = *std::ranges::min_element(open_, {}, [&](const Connection& each) {
    return std::tuple(each.pool != pool, -held[each.holder], each.last_call);
  });
  evicted.pool = Pool::kEvicted;

  // Through a copy, since gRPC can close the number at any moment, and another socket get it.
  const Descriptor copy(fcntl(evicted.socket, F_DUPFD_CLOEXEC, 0));
  const int socket = copy ? copy.get() : evicted.socket;
  if (inode_of(socket) == evicted.inode) shutdown(socket, SHUT_RDWR);

  if (Clock::now() < next_warning_.at(raw(pool))) return;
  next_warning_.at(raw(pool)) = Clock::now() + std::chrono::minutes(1);
  spdlog::warn("over {} {}connections are open, so the oldest of {} are being closed", pool_size_,
               pool == Pool::kUnidentified ? "unidentified " : "", evicted.holder);
}

}  // namespace braid
