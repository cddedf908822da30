#include "control-shim/acceptor.h"

#include <arpa/inet.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <sys/stat.h>
#include <sys/un.h>

#include "common/problem.h"

namespace braid {
namespace {

void set_option(const Descriptor& socket, int level, int option, int value) {
  setsockopt(socket.get(), level, option, &value, sizeof value);
}

/// None if it cannot.
Descriptor listen_at(const sockaddr* address, socklen_t size) {
  Descriptor socket(::socket(address->sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  if (!socket) return socket;
  if (address->sa_family == AF_UNIX) {
    // Whoever can connect can reprogram the node, so the file is its owner's from the first moment.
    if (fchmod(socket.get(), S_IRUSR | S_IWUSR) != 0) return Descriptor();
  } else {
    set_option(socket, SOL_SOCKET, SO_REUSEADDR, 1);
    set_option(socket, IPPROTO_TCP, TCP_NODELAY, 1);  // its connections inherit that
    if (address->sa_family == AF_INET6) set_option(socket, IPPROTO_IPV6, IPV6_V6ONLY, 0);
  }
  if (bind(socket.get(), address, size) != 0 || listen(socket.get(), SOMAXCONN) != 0)
    return Descriptor();
  return socket;
}

std::vector<Descriptor> listen_at_path(const std::string& path) {
  sockaddr_un address{.sun_family = AF_UNIX};
  path.copy(address.sun_path, sizeof address.sun_path - 1);
  unlink(path.c_str());  // a dead daemon's, as the SocketClaim has shown
  std::vector<Descriptor> sockets;
  if (Descriptor socket = listen_at(reinterpret_cast<sockaddr*>(&address), sizeof address))
    sockets.push_back(std::move(socket));
  return sockets;
}

/// At each address of the host that this machine has.
std::vector<Descriptor> listen_at_host(const std::string& host, const std::string& port) {
  const addrinfo hints{.ai_flags = AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  if (getaddrinfo(host.c_str(), port.c_str(), &hints, &found) != 0) return {};
  const std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> addresses(found, freeaddrinfo);
  std::vector<Descriptor> sockets;
  for (const addrinfo* each = found; each != nullptr; each = each->ai_next) {
    if (Descriptor socket = listen_at(each->ai_addr, each->ai_addrlen))
      sockets.push_back(std::move(socket));
  }
  return sockets;
}

std::vector<Descriptor> listen_at_port(const std::string& address) {
  const size_t colon = address.rfind(':');
  const std::string port = address.substr(colon + 1);
  std::string host = address.substr(0, colon);
  if (host.starts_with('[')) host = host.substr(1, host.size() - 2);
  if (host != "0.0.0.0" && host != "::") return listen_at_host(host, port);
  // Either wildcard stands for both families, where the kernel has both.
  std::vector<Descriptor> sockets = listen_at_host("::", port);
  return sockets.empty() ? listen_at_host("0.0.0.0", port) : std::move(sockets);
}

Connections::Peer peer_at(const sockaddr_storage& address) {
  std::array<char, INET6_ADDRSTRLEN> host{};
  if (address.ss_family == AF_INET) {
    const auto& ipv4 = reinterpret_cast<const sockaddr_in&>(address);
    return {inet_ntop(AF_INET, &ipv4.sin_addr, host.data(), host.size()), ntohs(ipv4.sin_port)};
  }
  if (address.ss_family != AF_INET6) return {};
  const auto& ipv6 = reinterpret_cast<const sockaddr_in6&>(address);
  const bool is_ipv4 = IN6_IS_ADDR_V4MAPPED(&ipv6.sin6_addr);
  return {inet_ntop(is_ipv4 ? AF_INET : AF_INET6, &ipv6.sin6_addr.s6_addr[is_ipv4 ? 12 : 0],
                    host.data(), host.size()),
          ntohs(ipv6.sin6_port)};
}

}  // namespace

Acceptor::Acceptor(Connections& connections)
    : connections_(connections), stop_(eventfd(0, EFD_CLOEXEC), "eventfd") {}

void Acceptor::listen(const Endpoint& endpoint, std::unique_ptr<Taker> taker) {
  std::vector<Descriptor> sockets =
      endpoint.is_tcp ? listen_at_port(endpoint.address) : listen_at_path(endpoint.address);
  if (sockets.empty()) {
    throw Problem("listen",
                  "cannot listen at " + endpoint.text() + "; is it in use, or another host's?")
        .of("runtime", "runtime");
  }
  const std::shared_ptr<Taker> shared = std::move(taker);
  for (Descriptor& socket : sockets) listeners_.push_back({std::move(socket), shared});
}

void Acceptor::start() {
  thread_ = std::thread([this] { run(); });
}

void Acceptor::stop() {
  if (!thread_.joinable()) return;
  eventfd_write(stop_.get(), 1);
  thread_.join();
  for (Listener& listener : listeners_) listener.socket = Descriptor();
}

void Acceptor::run() {
  std::vector<pollfd> watched;
  watched.reserve(listeners_.size() + 1);
  for (const Listener& listener : listeners_) watched.push_back({listener.socket.get(), POLLIN});
  watched.push_back({stop_.get(), POLLIN});
  while (watched.back().revents == 0) {
    if (poll(watched.data(), watched.size(), -1) < 0) continue;
    for (size_t n = 0; n < listeners_.size(); ++n) {
      if (watched[n].revents != 0) accept_from(listeners_[n]);
    }
  }
}

/// A connection that cannot be taken now waits in the kernel's queue.
void Acceptor::accept_from(const Listener& listener) {
  using std::chrono::milliseconds;
  if (connections_.is_backlogged()) return std::this_thread::sleep_for(milliseconds(1));
  sockaddr_storage address{};
  socklen_t size = sizeof address;
  const int socket = accept4(listener.socket.get(), reinterpret_cast<sockaddr*>(&address), &size,
                             SOCK_NONBLOCK | SOCK_CLOEXEC);
  if (socket < 0) {
    if (errno != EAGAIN && errno != ECONNABORTED) std::this_thread::sleep_for(milliseconds(20));
    return;
  }
  connections_.add(socket, peer_at(address));
  Taker::NewConnectionParameters connection{.listener_fd = listener.socket.get(), .fd = socket};
  listener.taker->HandleNewConnection(&connection);
}

}  // namespace braid
