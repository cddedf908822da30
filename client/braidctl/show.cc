#include <fmt/format.h>

#include "client/braidctl/client.h"
#include "client/braidctl/counter_tables.h"
#include "client/braidctl/node_tables.h"
#include "client/braidctl/picking.h"
#include "client/braidctl/route_tables.h"
#include "client/braidctl/status_tables.h"
#include "common/files/message_writer.h"
#include "common/files/scalars.h"
#include "common/nearest.h"
#include "common/problem.h"

namespace braid::ctl {
namespace {

using Cells = std::vector<std::string>;

struct Subject {
  std::string name;
  Table (*table)(const v1::Counters&);
  Cells json_fields;
  const char* key = nullptr;  // in the first of them, unless the daemon picks
};

const std::vector<Subject>& subjects() {
  static const std::vector<Subject> kAll = {
      {"counters",
       totals_table,
       {"received", "sent", "drops", "drop_advice", "cleared_unix_ms", "router_alerts", "consumed",
        "generated", "slow_path", "ports", "links", "workers"}},
      {"ports", ports_table, {"ports"}, "name"},
      {"lags", lags_table, {"ports"}, "name"},
      {"interfaces", interfaces_table, {"interfaces"}, "name"},
      {"vrfs", vrfs_table, {"vrfs"}, "name"},
      {"links", links_table, {"links"}, "name"},
      {"tunnels", tunnels_table, {"tunnels"}, "name"},
      {"groups", groups_table, {"groups"}, "name"},
      {"adaptive", adaptive_table, {"adaptive"}, "object"},
      {"junctions", junctions_table, {"junctions"}},
      {"routes", routes_table, {"label_routes"}},
      {"ip-routes", ip_routes_table, {"ip_routes"}},
      {"pseudowires", pseudowires_table, {"pseudowires"}, "pseudowire"},
      {"neighbors", neighbors_table, {"neighbors"}, "address"},
      {"bfd", bfd_table, {"bfd_sessions"}, "neighbor.address"},
      {"slow-path", slow_path_table, {"slow_path"}, "name"},
      {"workers", workers_table, {"workers"}, "number"},
      {"sflow", sflow_table, {"sflow"}},
  };
  return kAll;
}

v1::CountersRequest request_for(const ShowOptions& options) {
  v1::CountersRequest request;
  request.set_since_clear(true);
  if (options.subject == "groups") request.set_from_group("");
  request.set_pseudowires(options.subject == "pseudowires");
  request.set_neighbors(options.subject == "neighbors");
  request.set_bfd_sessions(options.subject == "bfd");
  request.set_adaptive(options.subject == "adaptive");
  request.set_tunnels(options.subject == "tunnels");
  request.set_vrfs(options.subject == "vrfs");
  request.set_interfaces(options.subject == "interfaces" || request.vrfs());
  if (options.subject == "routes") {
    for (const std::string& label : options.keys)
      request.add_labels(parse_unsigned(label, UINT32_MAX));
    if (options.keys.empty()) request.set_from_label(0);
  } else if (options.subject == "ip-routes") {
    for (const std::string& prefix : options.keys) {
      const bool is_address = prefix.find('/') == std::string::npos;
      v1::IpRouteKey& key = is_address ? *request.add_longest_matches() : *request.add_ip_routes();
      key.set_prefix(prefix);
      key.set_vrf(options.vrf);
    }
    if (options.keys.empty()) {
      request.mutable_from_ip_route()->set_vrf(options.vrf);
      request.mutable_from_ip_route()->set_prefix("0.0.0.0/0");
    }
  } else if (options.subject == "junctions") {
    request.mutable_junctions()->Add(options.keys.begin(), options.keys.end());
    if (options.keys.empty()) request.set_from_junction("");
  }
  return request;
}

v1::Counters first_page(Client& client, v1::CountersRequest& request) {
  grpc::ClientContext context;
  v1::Counters page;
  const grpc::Status status = client.stub().GetCounters(&context, request, &page);
  if (request.since_clear() && is_unknown_field(status)) {
    request.clear_since_clear();  // a daemon that cannot clear them
    return first_page(client, request);
  }
  if (request.has_from_group() && is_unknown_field(status)) {
    // Version 0.1 has all groups in one answer.
    request.clear_from_group();
    request.set_groups(true);
    return client.call(&v1::Braid::Stub::GetCounters, request);
  }
  client.require(status);
  return page;
}

v1::Counters fetch(Client& client, const ShowOptions& options) {
  v1::CountersRequest request = request_for(options);
  v1::Counters all = first_page(client, request);
  for (v1::Counters page = all; page.has_next_label() || page.has_next_ip_route() ||
                                page.has_next_junction() || page.has_next_group();) {
    if (page.has_next_group()) request.set_from_group(page.next_group());
    if (page.has_next_junction()) request.set_from_junction(page.next_junction());
    if (page.has_next_label()) request.set_from_label(page.next_label());
    if (page.has_next_ip_route()) *request.mutable_from_ip_route() = page.next_ip_route();
    page = client.call(&v1::Braid::Stub::GetCounters, request);
    all.mutable_label_routes()->MergeFrom(page.label_routes());
    all.mutable_ip_routes()->MergeFrom(page.ip_routes());
    all.mutable_groups()->MergeFrom(page.groups());
    all.mutable_junctions()->MergeFrom(page.junctions());
  }
  if (!options.vrf.empty()) {
    auto& routes = *all.mutable_ip_routes();
    const std::string wanted = options.vrf == "default" ? "" : options.vrf;
    routes.erase(
        std::ranges::find_if(routes, [&](const auto& route) { return route.vrf() != wanted; }),
        routes.end());
    auto& interfaces = *all.mutable_interfaces();
    const auto is_other = [&](const v1::Interface& each) { return each.vrf() != wanted; };
    interfaces.erase(std::ranges::remove_if(interfaces, is_other).begin(), interfaces.end());
  }
  return all;
}

/// For a VRF in which nothing was found.
void warn_if_absent(Client& client, const std::string& name) {
  v1::CountersRequest request;
  request.set_vrfs(true);
  v1::Counters counters;
  grpc::ClientContext context;
  if (name == "default" || !client.stub().GetCounters(&context, request, &counters).ok()) return;
  Nearest nearest(name);
  for (const auto& vrf : counters.vrfs()) {
    if (vrf.name() == name) return;
    nearest.consider(vrf.name());
  }
  fmt::print(stderr, "braidctl: warning: there is no vrf {}{}\n", quote(name), nearest.hint());
}

/// Takes `vrf NAME` out of the keys, as in `show ip route 10.0.0.1 vrf red`.
void take_vrf_words(ShowOptions& options) {
  const auto word = std::ranges::find(options.keys, "vrf");
  if (word == options.keys.end()) return;
  if (word + 1 == options.keys.end()) throw std::runtime_error("give a name after vrf");
  options.vrf = word[1];
  options.keys.erase(word, word + 2);
}

struct StatusSubject {
  std::string name;
  Table (*table)(const v1::Status&);
  Cells json_fields;  // none: all
  const char* key = nullptr;
};

const std::vector<StatusSubject>& status_subjects() {
  static const std::vector<StatusSubject> kAll = {
      {"node", node_table},
      {"status", node_table},
      {"owners", owners_table, {"owners"}, "name"},
      {"overrides", overrides_table, {"overrides", "overridden"}, "object"},
  };
  return kAll;
}

/// A file leaves a 0 out.
std::string text_of(const google::protobuf::Message& object,
                    const google::protobuf::FieldDescriptor& field) {
  std::string text = to_yaml(object, field);
  if (!text.empty() || field.message_type() != nullptr) return text;
  if (field.cpp_type() == google::protobuf::FieldDescriptor::CPPTYPE_STRING) return "";
  return field.cpp_type() == google::protobuf::FieldDescriptor::CPPTYPE_BOOL ? "false" : "0";
}

/// For a subject that is one object, whose keys are its fields.
void show_fields(const Common& common, const google::protobuf::Message& object, Cells keys) {
  Table table({"", ""});
  for (std::string& key : keys) {
    const google::protobuf::FieldDescriptor& field = find_field(*object.GetDescriptor(), key);
    key = field.name();
    table.add({key, text_of(object, field)});
  }
  fmt::print("{}", common.json ? to_json(object, keys) + "\n" : table.text());
}

/// The keys are owners.
void show_history(const Common& common, Cells owners) {
  if (owners.empty() && !common.owner.name.empty()) owners = {common.owner.name};
  v1::History history = Client(common).call(&v1::Braid::Stub::GetHistory, v1::HistoryRequest());
  auto& batches = *history.mutable_batches();
  const auto is_others = [&](const v1::PastBatch& batch) {
    return !owners.empty() && std::ranges::count(owners, batch.owner()) == 0;
  };
  batches.erase(std::ranges::remove_if(batches, is_others).begin(), batches.end());
  fmt::print("{}", common.json ? to_json(history) + "\n" : history_table(history).text());
}

/// The reasons that are asked for.
void pick_drops(v1::Counters& counters, const Cells& reasons) {
  const auto all = std::exchange(*counters.mutable_drops(), {});
  for (const std::string& reason : reasons) {
    if (!all.contains(reason)) {
      Nearest nearest(reason);
      for (const auto& [name, count] : all) nearest.consider(name);
      throw std::runtime_error("there is no drop reason " + quote(reason) + nearest.hint());
    }
    (*counters.mutable_drops())[reason] = all.at(reason);
  }
}

void show_status(const Common& common, const StatusSubject& subject, const ShowOptions& options) {
  v1::StatusRequest request;
  request.set_overrides(subject.name == "overrides");
  v1::Status status = Client(common).call(&v1::Braid::Stub::GetStatus, request);
  if (!options.keys.empty()) {
    if (subject.key == nullptr) return show_fields(common, status, options.keys);
    pick(status, subject.json_fields[0], subject.key, options.keys);
    if (request.overrides()) status.set_overridden(status.overrides_size());
  }
  fmt::print("{}", common.json ? to_json(status, subject.json_fields) + "\n"
                               : subject.table(status).text());
}

}  // namespace

std::vector<std::string> show_subjects() {
  Cells names;
  for (const StatusSubject& subject : status_subjects()) names.push_back(subject.name);
  names.insert(names.end(), {"history", "capabilities"});
  for (const Subject& subject : subjects()) names.push_back(subject.name);
  return names;
}

void clear_counters(const Common& common) {
  Client(common).call(&v1::Braid::Stub::ClearCounters, v1::ClearCountersRequest());
  if (common.json) fmt::print("{{}}\n");
}

void show(const Common& common, ShowOptions options) {
  if (options.subject == "ip" && !options.keys.empty()) {  // as in `show ip route`
    options.subject += "-" + options.keys.front();
    options.keys.erase(options.keys.begin());
  }
  const std::string& subject = options.subject = find_subject(options.subject, show_subjects());
  if (subject == "ip-routes") take_vrf_words(options);
  if (!options.vrf.empty() && subject != "ip-routes" && subject != "interfaces") {
    fmt::print(stderr, "braidctl: warning: --vrf applies only to ip-routes and interfaces\n");
    options.vrf.clear();
  }
  if (subject == "history") return show_history(common, options.keys);
  if (subject == "capabilities") return show_capabilities(common, options.keys);
  for (const StatusSubject& each : status_subjects()) {
    if (each.name == subject) return show_status(common, each, options);
  }
  Client client(common);
  const Subject& chosen = *std::ranges::find(subjects(), subject, &Subject::name);
  v1::Counters counters = fetch(client, options);
  if (!options.vrf.empty() && counters.ip_routes().empty() && counters.interfaces().empty())
    warn_if_absent(client, options.vrf);
  if (!options.keys.empty() && subject == "sflow" && counters.has_sflow())
    return show_fields(common, counters.sflow(), options.keys);
  if (!options.keys.empty() && subject == "counters") pick_drops(counters, options.keys);
  if (!options.keys.empty() && chosen.key != nullptr)
    pick(counters, chosen.json_fields[0], chosen.key, options.keys);
  fmt::print("{}", common.json ? to_json(counters, chosen.json_fields) + "\n"
                               : chosen.table(counters).text());
}

}  // namespace braid::ctl
