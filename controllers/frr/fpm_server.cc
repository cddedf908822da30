#include "controllers/frr/fpm_server.h"

#include <netdb.h>
#include <spdlog/spdlog.h>
#include <sys/socket.h>

#include <memory>

#include "common/addresses.h"

namespace braid::frr {
namespace {

constexpr size_t kBytesAtOnce = 1 << 20;
constexpr size_t kMostUnsent = 16 << 20;

Descriptor listen_at(const std::string& address) {
  const size_t colon = address.rfind(':');
  std::string host = address.substr(0, colon);
  std::erase_if(host, [](char letter) { return letter == '[' || letter == ']'; });
  const addrinfo hints{.ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  if (const int error = getaddrinfo(host.c_str(), &address[colon + 1], &hints, &found))
    throw std::runtime_error(fmt::format("cannot listen at {}: {}", address, gai_strerror(error)));
  const std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> owned(found, freeaddrinfo);

  const std::string failure = "cannot listen at " + address;
  Descriptor listening(socket(found->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0),
                       failure.c_str());
  const int on = 1;
  setsockopt(listening.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
  checked(bind(listening.get(), found->ai_addr, found->ai_addrlen), failure.c_str());
  checked(listen(listening.get(), SOMAXCONN), failure.c_str());
  return listening;
}

}  // namespace

FpmServer::FpmServer(const std::string& address)
    : listening_(listen_at(parse_host_and_port("--listen", address))) {}

void FpmServer::add_descriptors(std::vector<pollfd>& to) const {
  for (const Descriptor* each : {&listening_, &zebra_.socket, &newcomer_.socket})
    to.push_back({each->get(), POLLIN});
}

void FpmServer::read(const Listener& listener) {
  read(zebra_, listener);
  read(newcomer_, listener);
  if (newcomer_.has_spoken) zebra_ = std::exchange(newcomer_, Connection());
  if (Descriptor socket(accept4(listening_.get(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
      socket)
    newcomer_ = {std::move(socket)};
  send({});
}

void FpmServer::read(Connection& from, const Listener& listener) {
  if (!from.socket) return;
  static std::array<uint8_t, kBytesAtOnce> bytes;
  const ssize_t size = recv(from.socket.get(), bytes.data(), bytes.size(), 0);
  if (size < 0 && errno == EAGAIN) return;
  try {
    if (size > 0) {
      from.input.insert(from.input.end(), bytes.begin(), bytes.begin() + size);
      return take_frames(from, listener);
    }
    if (!from.input.empty()) throw FpmError("the connection has ended inside a frame");
  } catch (const FpmError& error) {
    ++broken_frames_;
    spdlog::error("closing an FPM connection: {}", error.what());
  }
  if (from.has_spoken) spdlog::warn("zebra is gone; its routes go on forwarding");
  from = {Descriptor(), {}, {}, from.has_spoken};
}

void FpmServer::take_frames(Connection& from, const Listener& listener) {
  Bytes rest = from.input;
  while (const std::optional<size_t> size = frame_size(rest)) {
    std::vector<FpmMessage> messages;
    try {
      messages = read_frame(rest.first(*size));
    } catch (const FpmError& error) {
      if (std::has_single_bit(++broken_frames_) || broken_frames_ < 100)
        spdlog::error("passing over a broken FPM frame: {}", error.what());
    }
    for (const FpmMessage& message : messages) {
      if (!std::exchange(from.has_spoken, true)) listener.begin();
      listener.take(message);
    }
    rest = rest.subspan(*size);
  }
  from.input.erase(from.input.begin(), from.input.end() - std::ssize(rest));
}

bool FpmServer::has_unread() const {
  pollfd waiting{zebra_.socket.get(), POLLIN};
  return poll(&waiting, 1, 0) > 0;
}

void FpmServer::send(Bytes frames) {
  std::vector<uint8_t>& output = zebra_.output;
  if (!zebra_.socket) return;
  if (output.size() < kMostUnsent) output.insert(output.end(), frames.begin(), frames.end());
  if (output.empty()) return;
  const ssize_t sent = ::send(zebra_.socket.get(), output.data(), output.size(), MSG_NOSIGNAL);
  if (sent > 0) output.erase(output.begin(), output.begin() + sent);
}

}  // namespace braid::frr
