#include "controllers/rsvp/program/config.h"

#include "common/files/checked_file.h"
#include "common/nearest.h"
#include "controllers/reference/file/readers.h"

namespace braid::rsvp {
namespace {

constexpr int kColors = 32;

Keys read_keys(const google::protobuf::RepeatedPtrField<signalling::Key>& given) {
  Keys keys;
  check_each("keys", given, [&](const signalling::Key& key) {
    require_range("id", key.id(), 0, (uint64_t{1} << 48) - 1);
    if (std::ranges::count(keys, key.id(), &Key::id) > 0) throw Problem("id", "it is given twice");
    if (key.secret().empty()) throw Problem("secret", "it is missing");
    keys.push_back({key.id(), key.secret(), static_cast<Key::Algorithm>(key.algorithm())});
  });
  return keys;
}

Interface read_interface(const signalling::File& file, const signalling::Interface& given) {
  constexpr size_t kMaxRisks = 64;
  check_linux_name("name", given.name());
  require_bandwidth("bandwidth_mbps", given.bandwidth_mbps());
  require_at_most("risks", given.risks_size(), kMaxRisks);
  controller::check_multipath(given.multipath());
  Interface interface{.name = given.name(),
                      .colors = colors_of(file, "colors", given.colors()),
                      .risks = {given.risks().begin(), given.risks().end()},
                      .keys = read_keys(given.keys())};
  if (given.has_bandwidth_mbps()) interface.bandwidth_mbps = given.bandwidth_mbps();
  if (given.has_metric()) interface.metric = given.metric();
  require_range("metric", interface.metric, 1, UINT32_MAX);
  return interface;
}

void read_timers(const signalling::Timers& given, Settings& settings) {
  constexpr uint32_t kHour = 3'600'000;
#define BRAID_TIMER(name, least, most)                          \
  if (given.has_##name##_ms()) {                                \
    require_range(#name "_ms", given.name##_ms(), least, most); \
    settings.name = Ms(given.name##_ms());                      \
  }
  BRAID_TIMER(refresh, 100, kHour)
  BRAID_TIMER(hello, 10, 60'000)
  BRAID_TIMER(restart, 0, kHour)
  BRAID_TIMER(recovery, 0, kHour)
  BRAID_TIMER(retry, 100, kHour)
  BRAID_TIMER(reoptimize, 0, UINT32_MAX)
#undef BRAID_TIMER
}

void read_tie_breaking(const signalling::File& file, Settings& settings) {
  settings.tie_breaking = static_cast<TieBreaking>(file.tie_breaking());
  for (const int method : file.lacks()) settings.lacks.push_back(static_cast<TieBreaking>(method));
  if (file.has_least_fill_bit()) settings.least_fill_bit = file.least_fill_bit();
  if (file.has_most_fill_bit()) settings.most_fill_bit = file.most_fill_bit();
  require_range("least_fill_bit", settings.least_fill_bit, 0, 31);
  require_range("most_fill_bit", settings.most_fill_bit, 0, 31);
  if (settings.least_fill_bit == settings.most_fill_bit)
    throw Problem("most_fill_bit", "it is the same as least_fill_bit");
}

Settings read_settings(const signalling::File& file) {
  if (file.router_id().empty()) throw Problem("router_id", "it is missing");
  Settings settings{.router_id = parse_ipv4("router_id", file.router_id()),
                    .keys = read_keys(file.keys()),
                    .egress_label = static_cast<EgressLabel>(file.egress_label()),
                    .has_bypasses = !file.has_bypasses() || file.bypasses(),
                    .reduces_refreshes = !file.has_refresh_reduction() || file.refresh_reduction()};
  if (file.interfaces().empty() && !file.all_interfaces())
    throw Problem("interfaces", "there are none; or set all_interfaces");
  std::set<std::string> names;
  check_each("interfaces", file.interfaces(), [&](const signalling::Interface& given) {
    controller::require_new(names, "name", given.name());
    settings.interfaces.push_back(read_interface(file, given));
  });
  if (settings.has_bypasses && settings.keys.empty() &&
      !std::ranges::all_of(settings.interfaces, &Keys::empty, &Interface::keys))
    throw Problem("keys",
                  "a bypass's far end is no neighbour, so local repair needs these too; or set "
                  "bypasses: false");
  if (file.has_labels()) {
    controller::require_label("labels.first", settings.first_label = file.labels().first());
    settings.last_label = file.labels().last();
    require_range("labels.last", settings.last_label, settings.first_label, (1U << 20) - 1);
  }
  if (file.has_max_lsps_per_neighbor())
    settings.max_lsps_per_neighbor = file.max_lsps_per_neighbor();
  require_range("max_lsps_per_neighbor", settings.max_lsps_per_neighbor, 1, 1'000'000);
  read_tie_breaking(file, settings);
  check_inside("timers", [&] { read_timers(file.timers(), settings); });
  return settings;
}

void check_router(topology::Node& node, std::set<std::string>& names, std::set<std::string>& ids) {
  controller::require_new(names, "name", node.name());
  if (node.router_id().empty()) throw Problem("router_id", "it is missing");
  node.set_router_id(dotted(parse_ipv4("router_id", node.router_id())));
  controller::require_new(ids, "router_id", node.router_id());
  if (node.name() != node.router_id() &&
      node.name().find_first_not_of("0123456789.") == std::string::npos &&
      std::ranges::count(node.name(), '.') == 3)
    throw Problem("name", "it looks like another router's address");
  controller::check_multipath(node.multipath());
  topology::Node rest = node;
  rest.clear_name();
  rest.clear_router_id();
  rest.clear_legacy();
  rest.clear_multipath();
  rest.clear_risks();
  std::vector<const google::protobuf::FieldDescriptor*> others;
  topology::Node::GetReflection()->ListFields(rest, &others);
  if (!others.empty()) throw Problem(others[0]->name(), "it is for the controller alone");
}

}  // namespace

std::string color_name(const signalling::File& file, int bit) {
  return bit < file.colors_size() ? file.colors(bit) : std::to_string(bit);
}

uint32_t colors_of(const signalling::File& file, const char* field,
                   const google::protobuf::RepeatedPtrField<std::string>& names) {
  uint32_t mask = 0;
  check_each(field, names, [&](const std::string& name) {
    int bit = static_cast<int>(std::ranges::find(file.colors(), name) - file.colors().begin());
    if (bit == file.colors_size()) {
      for (bit = 0; bit < kColors && name != std::to_string(bit);) ++bit;
    }
    if (bit == kColors) {
      Nearest nearest(name);
      for (const std::string& known : file.colors()) nearest.consider(known);
      throw Problem("",
                    quote(name) + " is not among colors, nor a bit from 0 to 31" + nearest.hint());
    }
    mask |= 1U << bit;
  });
  return mask;
}

Config Config::of(signalling::File file) {
  require_at_most("colors", file.colors_size(), kColors);
  std::set<std::string> names;
  check_each("colors", file.colors(),
             [&](const std::string& name) { controller::require_new(names, "", name); });
  Config config{.settings = read_settings(file)};
  if (file.has_ospf()) {
    signalling::Ospf& ospf = *file.mutable_ospf();
    if (!ospf.has_opaque_type()) ospf.set_opaque_type(250);
    require_range("ospf.opaque_type", ospf.opaque_type(), 1, UINT8_MAX);
    // FRR 8.4 refuses these. FRR 10.3 accepts them, and goes on handling the LSAs as its own.
    if (std::ranges::count(std::array{1U, 4U, 6U, 7U, 8U}, ospf.opaque_type()) != 0)
      throw Problem("ospf.opaque_type", "ospfd keeps 1, 4, 6, 7 and 8 for itself");
    ospf.set_api(
        parse_host_and_port("ospf.api", ospf.api().empty() ? "127.0.0.1:2607" : ospf.api()));
  }
  if (file.legacy() == topology::LEGACY_NONE) file.set_legacy(topology::LEGACY_MULTIPATH);
  require_bandwidth("plain_up_to_mbps", file.plain_up_to_mbps());
  names.clear();
  std::set<std::string> ids;
  check_each("nodes", *file.mutable_nodes(),
             [&](topology::Node& node) { check_router(node, names, ids); });
  *config.routers.mutable_nodes() = file.nodes();
  config.routers.set_plain_up_to_mbps(file.plain_up_to_mbps());
  config.tunnels = read_tunnels(file, config.settings.router_id);
  file.clear_lsps();
  file.clear_dags();
  config.file = std::move(file);
  return config;
}

std::vector<std::string> Config::warnings() const {
  std::vector<std::string> all;
  for (const TunnelSpec& tunnel : tunnels) {
    for (const std::string& text : tunnel.intent.warnings)
      all.push_back(tunnel.intent.name + ": " + text);
  }
  return all;
}

Config Config::read(const std::string& path) {
  signalling::File file;
  Config config;
  read_checked_file(path, file, [&] { config = of(file); });
  return config;
}

}  // namespace braid::rsvp
