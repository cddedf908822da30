#include "controllers/rsvp/program/ospf_client.h"

#include <fmt/core.h>
#include <netdb.h>
#include <netinet/tcp.h>

#include "controllers/rsvp/wire/fields.h"

namespace braid::rsvp {
namespace {

using namespace std::chrono_literals;

enum ApiMessage : uint8_t {
  kRegisterOpaqueType = 1,
  kRegisterEvent = 3,
  kSyncLsdb = 4,
  kOriginate = 5,
  kDeleteLsa = 6,
  kSyncInterfaces = 8,
  kSyncNeighbors = 9,
  kReply = 10,
  kLsaUpdated = 12,
  kLsaDeleted = 13,
  kNewInterface = 14,
  kInterfaceState = 16,
  kNeighborState = 17,
};
constexpr uint8_t kApiVersion = 1;
constexpr size_t kApiHeaderSize = 8;
constexpr uint8_t kAreaOpaque = 10;
constexpr size_t kLsaHeaderSize = 20;

sockaddr_in resolve(const std::string& address) {
  const size_t colon = address.rfind(':');
  const addrinfo hints{.ai_family = AF_INET, .ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  if (const int error =
          getaddrinfo(address.substr(0, colon).c_str(), &address[colon + 1], &hints, &found))
    throw std::runtime_error(gai_strerror(error));
  const auto first = load<sockaddr_in>(found->ai_addr);
  freeaddrinfo(found);
  return first;
}

sockaddr* generic(sockaddr_in& address) { return reinterpret_cast<sockaddr*>(&address); }

}  // namespace

OspfClient::OspfClient(Router& router, std::string address, uint8_t opaque_type)
    : router_(router), address_(std::move(address)), opaque_type_(opaque_type) {}

OspfClient::~OspfClient() { forget_lsas(); }

void OspfClient::forget_lsas() {
  router_.database.erase_if([](const LsaKey& key) { return key.area != LsaKey::kIsisArea; });
}

void OspfClient::add_descriptors(std::vector<pollfd>& to) const {
  for (const Descriptor* each : {&listening_, &requests_.socket, &events_.socket})
    to.push_back({each->get(), POLLIN});
}

void OspfClient::run() {
  const Time now = router_.context.now;
  try {
    if (!requests_.socket) {
      if (now < next_try_) return;
      next_try_ = now + 500ms;
      connect();
    }
    read(requests_);
    if (listening_) begin();
    if (!is_connected()) return;
    read(events_);
    if (now >= next_flooding_) flood();
  } catch (const std::runtime_error& error) {
    listening_ = Descriptor();
    requests_ = Stream();
    events_ = Stream();
    if (std::exchange(complaint_, error.what()) != error.what())
      router_.context.log(fmt::format("waiting for `ospfd -a` at {}: {}", address_, error.what()));
  }
  std::erase_if(deleted_, [&](const auto& each) {
    if (each.second <= now) router_.database.erase(each.first);
    return each.second <= now;
  });
}

/// ospfd sends its events to the port after the one that the requests come from.
void OspfClient::connect() {
  constexpr int kTries = 100;
  sockaddr_in server = resolve(address_);
  Descriptor asking;
  for (int tries = 0; !listening_; ++tries) {
    sockaddr_in own{.sin_family = AF_INET};
    if (ntohl(server.sin_addr.s_addr) >> 24 == IN_LOOPBACKNET) own.sin_addr = server.sin_addr;
    socklen_t size = sizeof own;
    asking = {socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0), "socket"};
    checked(bind(asking.get(), generic(own), size), "bind");
    getsockname(asking.get(), generic(own), &size);
    own.sin_port = htons(ntohs(own.sin_port) + 1);
    Descriptor next(socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0), "socket");
    const int result = bind(next.get(), generic(own), size);
    if (result < 0 && tries < kTries) continue;
    checked(result < 0 ? result : listen(next.get(), 1), "listen");
    listening_ = std::move(next);
  }
  const timeval patience{.tv_sec = 1};
  setsockopt(asking.get(), SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
  const int on = 1;
  setsockopt(asking.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  checked(::connect(asking.get(), generic(server), sizeof server), "connect");
  requests_.socket = std::move(asking);
}

void OspfClient::begin() {
  sockaddr_in caller{};
  sockaddr_in server{};
  socklen_t size = sizeof caller;
  Descriptor accepted(accept4(listening_.get(), generic(caller), &size, SOCK_CLOEXEC));
  getpeername(requests_.socket.get(), generic(server), &size);
  if (!accepted || caller.sin_addr.s_addr != server.sin_addr.s_addr) return;
  events_.socket = std::move(accepted);
  listening_ = Descriptor();
  if (!std::exchange(complaint_, "").starts_with("it has"))
    router_.context.log("connected to ospfd");
  forget_lsas();
  areas_.clear();
  adjacencies_.clear();
  flooded_.clear();
  placeholders_.clear();
  unanswered_.clear();

  constexpr uint8_t kAnyOrigin = 2;
  const Buffer filter = packed(uint16_t{UINT16_MAX}, kAnyOrigin, uint8_t{0});
  registration_ = request(kRegisterOpaqueType, packed(kAreaOpaque, opaque_type_, uint16_t{0}));
  request(kRegisterEvent, filter);
  request(kSyncLsdb, filter);
  request(kSyncInterfaces, packed(0U));
  request(kSyncNeighbors, packed(0U));
}

uint32_t OspfClient::request(uint8_t type, const Buffer& body) {
  sequence_ = sequence_ % INT32_MAX + 1;
  const Buffer message =
      packed(kApiVersion, type, static_cast<uint16_t>(body.size()), sequence_, body);
  if (::send(requests_.socket.get(), message.data(), message.size(), MSG_NOSIGNAL) !=
      std::ssize(message))
    throw std::runtime_error("it takes no requests");
  return sequence_;
}

void OspfClient::read(Stream& stream) {
  std::array<uint8_t, 65536> part;  // NOLINT(*-member-init)
  const ssize_t size = recv(stream.socket.get(), part.data(), part.size(), MSG_DONTWAIT);
  if (size < 0 && errno == EAGAIN) return;
  if (size <= 0) throw std::runtime_error("the connection has ended");
  append_bytes(stream.unread, Bytes(part).first(size));
  Bytes rest = stream.unread;
  while (rest.size() >= kApiHeaderSize) {
    Reader in(rest);
    if (in.byte() != kApiVersion) throw std::runtime_error("it does not speak the OSPF API");
    const uint8_t type = in.byte();
    const size_t length = in.half();
    const uint32_t sequence = in.word();
    if (in.size() < length) break;
    take(type, sequence, in.take(length));
    rest = in.rest();
  }
  stream.unread = packed(rest);
}

void OspfClient::take(uint8_t type, uint32_t sequence, Bytes body) {
  constexpr uint8_t kTwoWay = 5;
  Reader in(body);
  if (type == kLsaUpdated || type == kLsaDeleted) return take_lsa(type == kLsaDeleted, body);
  if (type == kReply) return take_reply(sequence, static_cast<int8_t>(in.byte()));
  if (type == kNewInterface || type == kInterfaceState) {
    const Ipv4 own = in.address();
    areas_[own] = in.address();
  } else if (type == kNeighborState) {
    const Ipv4 own = in.address();
    const Ipv4 neighbor = in.address();
    adjacencies_[neighbor] = {own, in.address()};
    if (in.byte() < kTwoWay) adjacencies_.erase(neighbor);
  }
  next_flooding_ = std::min(next_flooding_, router_.context.now + 20ms);
}

void OspfClient::take_reply(uint32_t sequence, int8_t code) {
  if (sequence == registration_ && code != 0)
    throw std::runtime_error(
        fmt::format("it has another use for the opaque type {}", opaque_type_));
  // It floods nothing in an area until it has a neighbour there that takes opaque LSAs.
  if (const auto own = unanswered_.extract(sequence); own && code != 0)
    flooded_.erase(own.mapped());
}

void OspfClient::take_lsa(bool is_deleted, Bytes body) {
  constexpr uint16_t kMaxAge = 3600;
  Reader in(body);
  in.address();
  LsaKey key{in.address()};
  in.word();
  is_deleted |= (in.half() & 0x7FFF) >= kMaxAge;
  in.byte();
  const uint8_t lsa_type = in.byte();
  key.id = in.word();
  key.router = in.address();
  in.take(6);
  const size_t length = in.half();
  if (lsa_type != kAreaOpaque || (!key.is_standard() && key.id >> 24 != opaque_type_)) return;
  // A new instance is announced as a deletion and an update.
  deleted_[key] = router_.context.now + 50ms;
  if (is_deleted) return;
  try {
    router_.database.put(
        key, decode_lsa(in.take(length - kLsaHeaderSize), router_.context.settings.code_points));
    deleted_.erase(key);
  } catch (const Malformed&) {
    ++router_.context.counters.malformed_lsas;
  }
}

/// An LSA whose link is gone stays for a while, without the link. If it were flushed, ospfd would
/// begin its sequence numbers again when the link comes back, and a neighbour that still had the
/// flushed one would ignore the new one for up to a minute.
void OspfClient::add_placeholders(std::map<Own, Buffer>& wanted) {
  const Time now = router_.context.now;
  for (const auto& [own, body] : flooded_) placeholders_.try_emplace(own, now + 1h);
  std::erase_if(placeholders_, [&](const auto& each) {
    // Instance 0 is wanted in each area that has a neighbour. ospfd takes no LSA in the others.
    return wanted.contains(each.first) || !wanted.contains({each.first.first, 0}) ||
           each.second <= now;
  });
  const Settings& settings = router_.context.settings;
  for (const auto& [own, until] : placeholders_)
    wanted[own] = encode_lsa({.router_address = settings.router_id}, settings.code_points);
}

void OspfClient::flood() {
  next_flooding_ = router_.context.now + 250ms;
  std::map<Ipv4, std::map<Ipv4, Ipv4>> neighbors;
  for (const auto& [neighbor, adjacency] : adjacencies_) {
    if (!areas_.contains(adjacency.first) ||
        router_.context.settings.interface_toward(neighbor) == nullptr)
      continue;
    neighbors[areas_.at(adjacency.first)][neighbor] = adjacency.second;
    router_.lsr.neighbors().meet(neighbor);
  }
  std::map<Own, Buffer> wanted;
  for (const auto& [area, own] : neighbors) {
    for (const auto& [instance, lsa] : router_.lsas_for(own))
      wanted[{area, instance}] = encode_lsa(lsa, router_.context.settings.code_points);
  }
  add_placeholders(wanted);
  for (const auto& [own, body] : flooded_) {
    if (!wanted.contains(own))
      request(kDeleteLsa, packed(own.first, kAreaOpaque, opaque_type_, uint16_t{0}, own.second));
  }
  for (const auto& [own, body] : wanted) {
    if (const auto old = flooded_.find(own); old != flooded_.end() && old->second == body) continue;
    const Buffer header =
        packed(uint16_t{0}, uint8_t{0}, kAreaOpaque, opaque_type_ << 24 | own.second, 0U, 0U,
               uint16_t{0}, static_cast<uint16_t>(kLsaHeaderSize + body.size()));
    unanswered_[request(kOriginate, packed(0U, own.first, header, body))] = own;
  }
  flooded_ = std::move(wanted);
}

}  // namespace braid::rsvp
