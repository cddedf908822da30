#include "controllers/frr/vty.h"

#include <absl/strings/numbers.h>
#include <json/json.h>
#include <net/if.h>
#include <spdlog/spdlog.h>

#include "common/addresses.h"
#include "controllers/vty_socket.h"

namespace braid::frr {
namespace {

/// Logs why a daemon does not answer, once for each reason in a row.
struct Asker {
  void operator()(const std::string& daemon, const std::function<void(const VtySocket&)>& read) {
    try {
      read(VtySocket(folder / (daemon + ".vty")));
      complaints.erase(daemon);
    } catch (const std::exception& error) {
      if (std::exchange(complaints[daemon], error.what()) != error.what())
        spdlog::warn("no backups, FECs or pseudowires from {}: {}", daemon, error.what());
    }
  }

  std::filesystem::path folder;
  std::map<std::string, std::string> complaints;
};

/// The tables of routes and of labels have other words for the same.
struct Words {
  const char* gateway;
  const char* labels;
};

Backup backup_in(const Json::Value& route, Words words) {
  Backup backup{.ends_at_neighbor = true};
  bool is_lsp = false;
  for (const Json::Value& hop : route["nexthops"]) {
    is_lsp |= !hop[words.labels].empty();
    if (hop.isMember(words.gateway))
      backup.primaries.insert(parse_ip("", hop[words.gateway].asString()));
    backup.ends_at_neighbor &=
        hop[words.labels].size() == 1 && hop[words.labels][0].asUInt() == kImplicitNull;
  }
  for (const Json::Value& given : route["backupNexthops"]) {
    // ldpd gives a backup no label, so that one would expose what the LSP carries.
    if (!given.isMember(words.gateway) || (is_lsp && given[words.labels].empty())) continue;
    Hop hop{given["interfaceIndex"].asUInt(), parse_ip("", given[words.gateway].asString())};
    if (given.isMember("interface")) hop.interface = if_nametoindex(given["interface"].asCString());
    for (const Json::Value& label : given[words.labels]) {
      if (label.asUInt() != kImplicitNull) hop.labels.push_back(label.asUInt());
    }
    backup.hops.push_back(std::move(hop));
  }
  return backup;
}

std::map<RouteKey, Backup> read_backups(const VtySocket& zebra) {
  std::map<RouteKey, Backup> backups;
  for (const Json::Value& route : zebra.json("show mpls table"))
    backups[{.label = route["inLabel"].asUInt()}] = backup_in(route, {"nexthop", "outLabelStack"});
  for (const char* command : {"show ip route isis", "show ip route ospf", "show ipv6 route isis"}) {
    for (const Json::Value& candidates : zebra.json(command)) {
      for (const Json::Value& route : candidates) {
        if (!route["selected"].asBool()) continue;
        backups[{.table = RT_TABLE_MAIN, .prefix = parse_prefix("", route["prefix"].asString())}] =
            backup_in(route, {"ip", "labels"});
      }
    }
  }
  std::erase_if(backups, [](const auto& each) { return each.second.hops.empty(); });
  return backups;
}

/// A route that zebra lacks may be one that it has still to learn again after a restart.
void read_lsp_gateways(const VtySocket& zebra, VtyFacts& facts) {
  auto before = std::exchange(facts.lsp_gateways, {});
  for (const LdpPseudowire& wire : facts.pseudowires) {
    if (wire.local_label == 0 || facts.lsp_gateways.contains(wire.peer)) continue;
    std::set<IpAddress>& gateways = facts.lsp_gateways[wire.peer] = before[wire.peer];
    const std::string prefix = format_prefix({wire.peer, wire.peer.bits()});
    const Json::Value answer =
        zebra.json((wire.peer.v6 ? "show ipv6 route " : "show ip route ") + prefix);
    for (const Json::Value& route : answer[prefix]) {
      if (!route["selected"].asBool()) continue;
      gateways.clear();
      for (const Json::Value& hop : route["nexthops"]) {
        if (hop.isMember("ip") && !hop["labels"].empty())
          gateways.insert(parse_ip("", hop["ip"].asString()));
      }
    }
  }
}

void read_bindings(const VtySocket& ldpd, VtyFacts& facts) {
  const Json::Value answer = ldpd.json("show mpls ldp binding");
  facts.ldp_local_labels.clear();
  facts.ldp_remote_labels.clear();
  for (const Json::Value& binding : answer["bindings"]) {
    const IpPrefix prefix = parse_prefix("", binding["prefix"].asString());
    uint32_t label = 0;  // the special ones are words
    if (absl::SimpleAtoi(binding["localLabel"].asString(), &label))
      facts.ldp_local_labels[label] = prefix;
    if (absl::SimpleAtoi(binding["remoteLabel"].asString(), &label))
      facts.ldp_remote_labels.emplace(prefix, label);
  }
}

/// Each L2VPN's attachment circuit, unless it has several or bridges several pseudowires. No JSON
/// names them.
std::map<std::string, std::string> circuits_in(const std::string& configuration) {
  std::map<std::string, std::string> circuits;
  std::map<std::string, int> members;
  std::istringstream lines(configuration);
  for (std::string line, l2vpn; std::getline(lines, line);) {
    std::array<std::string, 3> word;
    std::istringstream(line) >> word[0] >> word[1] >> word[2];
    if (word[0] == "l2vpn") l2vpn = word[1];
    if (word[0] != "member") continue;
    ++members[l2vpn];
    if (word[1] == "interface") circuits[l2vpn] = word[2];
  }
  std::erase_if(circuits, [&](const auto& each) { return members[each.first] != 2; });
  return circuits;
}

std::vector<LdpPseudowire> read_pseudowires(const VtySocket& ldpd) {
  const Json::Value states = ldpd.json("show l2vpn atom vc");
  if (states.empty()) return {};
  const Json::Value bindings = ldpd.json("show l2vpn atom binding");
  std::map<std::string, std::string> circuits = circuits_in(ldpd.ask("write terminal"));
  std::vector<LdpPseudowire> all;
  for (const std::string& name : states.getMemberNames()) {
    const Json::Value& state = states[name];
    const std::string peer = state["peerId"].asString();
    const Json::Value& binding = bindings[peer + ": " + state["vcId"].asString()];
    const std::string& circuit = circuits[state.get("vpnName", state["VpnName"]).asString()];
    if (state["status"] != "up" || !binding["localLabel"].isUInt() ||
        !binding["remoteLabel"].isUInt()) {
      all.push_back({name, circuit});
      continue;
    }
    all.push_back({name, circuit, parse_ip("", peer), binding["localLabel"].asUInt(),
                   binding["remoteLabel"].asUInt(),
                   binding["localControlWord"].asBool() && binding["remoteControlWord"].asBool(),
                   binding["localVcType"] == "Eth Tagged"});
  }
  return all;
}

}  // namespace

VtyReader::VtyReader(std::filesystem::path folder, std::chrono::seconds restart_time)
    : folder_(std::move(folder)),
      restart_time_(restart_time),
      thread_([this](const std::stop_token& stop) { run(stop); }) {}

void VtyReader::run(const std::stop_token& stop) {
  using namespace std::chrono_literals;
  constexpr int kRoundsUntilAll = 30;
  VtyFacts facts;
  std::filesystem::file_time_type birth;
  std::map<RouteKey, Backup> inherited;
  Asker ask{folder_};
  std::unique_lock lock(mutex_);
  for (int round = 0; !stop.stop_requested(); ++round) {
    const bool reads_all = std::exchange(is_asked_, false) || round % kRoundsUntilAll == 0;
    lock.unlock();
    const VtyFacts before = facts;
    if (reads_all) {
      ask("zebra", [&](const VtySocket& zebra) {
        // An earlier zebra's routes forward on while this one learns, and so do their backups.
        if (const auto now = birth_of_zebra(); std::exchange(birth, now) != now)
          inherited = facts.backups;
        if (!is_zebra_young()) inherited.clear();
        facts.backups = read_backups(zebra);
        facts.backups.insert(inherited.begin(), inherited.end());
        facts.is_known = true;
      });
    }
    if (std::error_code ignored; exists(folder_ / "ldpd.vty", ignored)) {
      ask("ldpd", [&](const VtySocket& ldpd) {
        if (reads_all) read_bindings(ldpd, facts);
        facts.pseudowires = read_pseudowires(ldpd);
      });
    }
    if (!facts.pseudowires.empty())
      ask("zebra", [&](const VtySocket& zebra) { read_lsp_gateways(zebra, facts); });
    lock.lock();
    if (facts != before) news_ = facts;
    // A change comes as many messages, which the second wait lets pass.
    changed_.wait_for(lock, stop, 2s, [&] { return is_asked_; });
    changed_.wait_for(lock, stop, 200ms, [] { return false; });
  }
}

void VtyReader::ask_again() {
  const std::scoped_lock lock(mutex_);
  is_asked_ = true;
  changed_.notify_all();
}

std::optional<VtyFacts> VtyReader::take_facts() {
  const std::scoped_lock lock(mutex_);
  return std::exchange(news_, std::nullopt);
}

std::filesystem::file_time_type VtyReader::birth_of_zebra() const {
  std::error_code ignored;  // which gives the earliest time
  return last_write_time(folder_ / "zebra.vty", ignored);
}

bool VtyReader::is_zebra_young() const {
  return birth_of_zebra() > std::chrono::file_clock::now() - restart_time_;
}

}  // namespace braid::frr
