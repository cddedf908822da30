#include "daemon/sflow/collectors.h"

#include <netinet/in.h>
#include <spdlog/spdlog.h>
#include <sys/socket.h>

namespace braid::sflow {
namespace {

struct SocketAddress {
  explicit SocketAddress(const SflowCollector& collector) {
    const uint8_t* octets = collector.address.octets.data();
    if (collector.address.v6) {
      store(&storage, sockaddr_in6{AF_INET6, htons(collector.port), 0, load<in6_addr>(octets), 0});
    } else {
      store(&storage, sockaddr_in{AF_INET, htons(collector.port), load<in_addr>(octets), {}});
    }
  }

  sockaddr* get() { return reinterpret_cast<sockaddr*>(&storage); }
  IpAddress address() const {
    IpAddress found{.v6 = storage.ss_family == AF_INET6};
    found.v6 ? store(found.octets.data(), load<sockaddr_in6>(&storage).sin6_addr)
             : store(found.octets.data(), load<sockaddr_in>(&storage).sin_addr);
    return found;
  }

  sockaddr_storage storage{};
  socklen_t size = sizeof storage;
};

Descriptor socket_for(const SflowCollector& collector) {
  return Descriptor(socket(collector.address.v6 ? AF_INET6 : AF_INET,
                           SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
}

}  // namespace

Collectors::Collectors(const v1::Sflow& settings) {
  for (const std::string& text : settings.collectors())
    targets_.push_back({text, parse_collector(text), Descriptor()});
}

void Collectors::send(Bytes datagram, const SflowTotals& totals) {
  for (Target& target : targets_) {
    SocketAddress to(target.collector);
    if (!target.socket) target.socket = socket_for(target.collector);
    if (target.socket &&
        sendto(target.socket.get(), datagram.data(), datagram.size(), 0, to.get(), to.size) >= 0) {
      ++totals.datagrams;
      target.last_error = 0;
      continue;
    }
    const int error = errno;
    ++totals.send_errors;
    // A full queue comes and goes too often for the log.
    if (error != EAGAIN && error != ENOBUFS && std::exchange(target.last_error, error) != error)
      spdlog::warn("sFlow cannot be sent to {}: {}", target.name,
                   std::generic_category().message(error));
  }
}

std::optional<IpAddress> Collectors::source() const {
  for (const Target& target : targets_) {
    const Descriptor probe = socket_for(target.collector);
    SocketAddress address(target.collector);
    if (probe && connect(probe.get(), address.get(), address.size) == 0 &&
        getsockname(probe.get(), address.get(), &address.size) == 0)
      return address.address();
  }
  return std::nullopt;
}

}  // namespace braid::sflow
