#include "controllers/lab/routers.h"

#include <linux/if_packet.h>
#include <net/ethernet.h>
#include <net/if.h>
#include <netinet/in.h>

#include <thread>

#include "controllers/lab/node_config.h"
#include "controllers/lab/router_plan.h"

namespace braid::controller {
namespace {

void run_in(const NetworkNamespace& place, const Names& command, std::string_view input = {}) {
  place.inside([&] {
    Process process(command, input);
    if (process.wait() != 0)
      throw std::runtime_error(
          fmt::format("{} has failed: {}{}", command[0], process.output(), process.errors()));
  });
}

void ip_in(const NetworkNamespace& place, const std::string& lines) {
  run_in(place, {"ip", "-batch", "-"}, lines);
}

std::string site_name(NodeId node) { return fmt::format("site{}", node); }

/// Beside this program in a build, and otherwise where it is installed.
std::string library_for_zebra() {
  const std::filesystem::path own = std::filesystem::read_symlink("/proc/self/exe").parent_path();
  for (const std::filesystem::path& folder : {own, own / "../lib/braid"}) {
    if (const auto path = folder / "braid-without-mpls.so"; exists(path)) return path;
  }
  throw std::runtime_error("braid-without-mpls.so is missing; install the package braid-frr");
}

/// A program that changes its user no longer ends with its parent, but all do with the first
/// process of their PID namespace.
Names confined(const Names& command) {
  Names all = {"unshare", "--pid", "--kill-child", "sh", "-c", "\"$@\"; exit", "sh"};
  all.insert(all.end(), command.begin(), command.end());
  return all;
}

/// No option moves mgmtd's sockets or the state files, which the routers would share with each
/// other and with an FRR that runs on this machine.
Names in_own_folders(const std::string& folder, const Names& command) {
  const std::string script =
      R"(for each in /run/frr /var/lib/frr; do mount --bind -o X-mount.mkdir "$0" $each; done
         exec "$@")";
  Names all = {"unshare", "--mount", "sh", "-ec", script, folder};
  all.insert(all.end(), command.begin(), command.end());
  return all;
}

}  // namespace

Routers::Routers(const Topology& topology, Signalling signalling,
                 const std::filesystem::path& captures)
    : topology_(topology), signalling_(signalling), namespaces_(topology.network.nodes.size()) {
  using std::filesystem::perms;
  permissions(std::filesystem::path(folder_.path), perms::owner_all | perms::others_exec);
  lay_wires();
  if (!captures.empty()) capture(captures);
  for (NodeId node = 0; node < namespaces_.size(); ++node) start_braid(node);
  for (NodeId node = 0; node < namespaces_.size(); ++node) start_frr(node);
  for (NodeId node = 0; node < namespaces_.size(); ++node) configure(node);
}

void Routers::lay_wires() {
  const Network& network = topology_.network;
  for (Way way = 0; way < network.way_count(); way += 2) {
    ip_in(namespaces_[network.from(way)],
          fmt::format("link add {0} type veth peer name {0} netns {1}\n", wire_of(way).veth(),
                      namespaces_[network.to(way)].path()));
  }
  for (NodeId node = 0; node < namespaces_.size(); ++node) {
    if (has_host(topology_, node)) {
      ip_in(sites_, fmt::format("link add {0} type veth peer name {1} netns {2}\naddr add {3}/24 "
                                "dev {0}\nlink set {0} up\n",
                                site_name(node), site_of(node).veth(), namespaces_[node].path(),
                                site_peer_of(node)));
    }
    std::string lines = fmt::format("link set lo up\naddr add {}/32 dev lo\n", address_of(node));
    for (const Wire& wire : wires_of(topology_, node))
      lines += fmt::format("link set {0} addrgenmode none\nlink set {0} arp off up\n", wire.veth());
    ip_in(namespaces_[node], lines);
  }
}

void Routers::capture(const std::filesystem::path& folder) {
  create_directories(folder);
  const Network& network = topology_.network;
  for (Way way = 0; way < network.way_count(); way += 2) {
    const std::string file = folder / (port_names(network, network.link(way))[0] + ".pcap");
    std::filesystem::remove(file);
    // Only the lab's own packets have labels, or an address in 10/8.
    start(network.from(way), "tcpdump",
          confined({"tcpdump", "-Z", "root", "-pU", "--immediate-mode", "-i", wire_of(way).veth(),
                    "-w", file, "not ether proto 0x8847 and not net 10.0.0.0/8"}));
    await_file(file);
  }
}

void Routers::start(NodeId node, const std::string& name, Names command, std::string_view input) {
  namespaces_[node].inside([&] {
    programs_.emplace_back(fmt::format("{} of {}", name, topology_.network.name(node)),
                           std::move(command), input, folder_of(node));
  });
}

void Routers::start_braid(NodeId node) {
  const std::filesystem::path folder = folder_of(node);
  create_directory(folder);
  start(node, "braid", {sibling_program("braid"), "run", "-"},
        braid_configuration(topology_, node, folder / "api.sock"));
}

void Routers::start_frr(NodeId node) {
  const std::string folder = folder_of(node);
  await_file(folder + "/api.sock");
  clients_.emplace_back(api_of(node));
  std::string lines;
  for (const Wire& wire : wires_of(topology_, node))
    lines += fmt::format("addr add {} dev {}\n", wire.address, wire.name);
  ip_in(namespaces_[node], lines);

  const std::string own = folder + "/frr";
  run_in(namespaces_[node], {"install", "-d", "-o", "frr", "-g", "frr", own});
  start(node, "braid-frr",
        {sibling_program("braid-frr"), "--target", api_of(node), "--vty-dir", own,
         "--entropy-labels-to", "192.0.2.0/24"});
  for (const std::string& daemon : frr_daemons(topology_, node, signalling_)) {
    Names command = {kFrrFolder + daemon,
                     "-P",
                     "0",
                     "-i",
                     fmt::format("{}/{}.pid", own, daemon),
                     "-z",
                     own + "/zserv",
                     "--vty_socket",
                     own,
                     "--log",
                     "stdout"};
    if (daemon != "mgmtd" && (daemon != "staticd" || !has_mgmtd()))
      command.insert(command.end(), {"-f", "/dev/null"});
    if (daemon == "zebra") {
      command.insert(command.begin(), {"env", "LD_PRELOAD=" + library_for_zebra()});
      command.insert(command.end(), {"-M", "dplane_fpm_nl"});
    }
    if (daemon == "ospfd") command.emplace_back("--apiserver");
    start(node, daemon, confined(in_own_folders(own, command)));
    if (daemon == "mgmtd" || daemon == "zebra") await_file(fmt::format("{}/{}.vty", own, daemon));
  }
}

void Routers::configure(NodeId node) {
  const std::string folder = folder_of(node) + "/frr";
  for (const std::string& daemon : frr_daemons(topology_, node, signalling_))
    await_file(fmt::format("{}/{}.vty", folder, daemon));
  Names command = {"vtysh", "--vty_socket", folder};
  for (const std::string& line : frr_configuration(topology_, node, signalling_))
    command.insert(command.end(), {"-c", line});
  run_in(namespaces_[node], command);
}

void Routers::start_rsvp(NodeId node, const std::string& file) {
  start(node, "braid-rsvp",
        {sibling_program("braid-rsvp"), "--socket", rsvp_socket_of(node), "run", file, "--target",
         api_of(node)});
}

void Routers::await_file(const std::string& path) {
  constexpr int kTries = 6000;
  for (int tries = 0; !std::filesystem::exists(path); ++tries) {
    if (tries == kTries) throw std::runtime_error("gave up waiting for " + path);
    require_running();
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
}

void Routers::require_running() {
  if (interrupted()) throw std::runtime_error("interrupted");
  for (auto& [title, process] : programs_) {
    if (process.is_running()) continue;
    throw std::runtime_error(fmt::format("{} has ended with status {}:\n{}{}", title,
                                         process.wait(), process.output(), process.errors()));
  }
}

Descriptor Routers::open_site(NodeId node) const {
  return sites_.inside([&] {
    Descriptor opened(socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, 0),
                      "cannot open a packet socket");
    const sockaddr_ll place{
        .sll_family = AF_PACKET,
        .sll_protocol = htons(ETHERTYPE_IP),
        .sll_ifindex = static_cast<int>(if_nametoindex(site_name(node).c_str()))};
    checked(bind(opened.get(), reinterpret_cast<const sockaddr*>(&place), sizeof place),
            "cannot bind a packet socket");
    constexpr int kRoom = 4 << 20;
    setsockopt(opened.get(), SOL_SOCKET, SO_RCVBUFFORCE, &kRoom, sizeof kRoom);
    return opened;
  });
}

/// At both ends, since a veth that goes down would end its capture.
void Routers::cut(const Link& link) {
  const std::vector<Link>& links = topology_.network.links;
  v1::ApplyRequest request;
  v1::Port& port = *request.mutable_put()->add_ports();
  port.set_name(
      wire_of(2 * (std::ranges::find(links, link.name, &Link::name) - links.begin())).name);
  port.set_shutdown(true);
  for (const NodeId end : link.ends) clients_[end].apply(request);
}

std::vector<uint64_t> Routers::frames_sent() {
  const Network& network = topology_.network;
  std::vector<uint64_t> frames(network.way_count());
  for (NodeId node = 0; node < clients_.size(); ++node) {
    const v1::Counters counters = clients_[node].counters();
    for (Way way = 0; way < frames.size(); ++way) {
      if (network.from(way) != node) continue;
      for (const v1::LinkCounters& link : counters.links()) {
        if (link.port() == wire_of(way).name &&
            (signalling_ == Signalling::kFrr || link.owner() == "rsvp"))
          frames[way] += link.packets();
      }
    }
  }
  return frames;
}

uint64_t Routers::revision() {
  uint64_t sum = 0;
  for (NodeClient& client : clients_) sum += client.status().revision();
  return sum;
}

}  // namespace braid::controller
