#include "rib/cleared_counters.h"

#include "common/wall_clock.h"

namespace braid {
namespace {

/// Gets the place where an object's counts are kept, and the counts, which it may change.
using VisitCounts = absl::FunctionRef<void(const std::string&, std::span<uint64_t>)>;

/// Its parts, such as a bundle's components, have places that begin with it.
std::string place_of(std::string_view list, std::string_view key) {
  return std::string(list).append(1, '\0').append(1, static_cast<char>(key.size())).append(key);
}

std::string ip_key_of(const auto& route) { return route.prefix() + " " + route.vrf(); }

const std::vector<const google::protobuf::FieldDescriptor*>& counts_of(const Message& object) {
  constexpr std::array kOthers = {
      "received", "sent",     "consumed",  "generated",    "admitted",   "router_alerts",
      "limited",  "failures", "rx_missed", "rx_no_buffer", "rx_errors",  "tx_errors",
      "moves",    "samples",  "missed",    "datagrams",    "send_errors"};
  thread_local std::map<const google::protobuf::Descriptor*,
                        std::vector<const google::protobuf::FieldDescriptor*>>
      known;
  const google::protobuf::Descriptor& type = *object.GetDescriptor();
  const auto [place, is_new] = known.try_emplace(&type);
  for (int n = 0; is_new && n < type.field_count(); ++n) {
    const std::string& name = type.field(n)->name();
    if (type.field(n)->cpp_type() == google::protobuf::FieldDescriptor::CPPTYPE_UINT64 &&
        (name.ends_with("packets") || name.ends_with("bytes") ||
         std::ranges::find(kOthers, name) != kOthers.end()))
      place->second.push_back(type.field(n));
  }
  return place->second;
}

void visit_counts(const std::string& place, Message& object, VisitCounts visit) {
  const google::protobuf::Reflection& in = *object.GetReflection();
  const auto& fields = counts_of(object);
  absl::InlinedVector<uint64_t, 16> counts;
  for (const auto* field : fields) counts.push_back(in.GetUInt64(object, field));
  visit(place, {counts.data(), counts.size()});
  for (size_t n = 0; n < fields.size(); ++n) {
    if (counts[n] != in.GetUInt64(object, fields[n])) in.SetUInt64(&object, fields[n], counts[n]);
  }
}

void visit_all_counts(v1::Counters& report, VisitCounts visit) {
  const auto each = [&](const char* name, auto* list, auto key_of) {
    for (auto& object : *list) visit_counts(place_of(name, key_of(object)), object, visit);
  };
  const auto by_name = [](const auto& object) { return object.name(); };
  visit_counts("", report, visit);
  for (auto& [reason, count] : *report.mutable_drops())
    visit(place_of("drops", reason), {&count, 1});
  if (report.has_sflow()) visit_counts(place_of("sflow", ""), *report.mutable_sflow(), visit);
  each("ports", report.mutable_ports(), by_name);
  each("links", report.mutable_links(), by_name);
  each("tunnels", report.mutable_tunnels(), by_name);
  each("slow_path", report.mutable_slow_path(), by_name);
  each("adaptive", report.mutable_adaptive(), [](const auto& state) { return state.object(); });
  each("junctions", report.mutable_junctions(), [](const auto& each) { return each.tunnel_id(); });
  each("pseudowires", report.mutable_pseudowires(),
       [](const auto& route) { return route.pseudowire(); });
  each("label_routes", report.mutable_label_routes(),
       [](const auto& route) { return Key(route.label()).bytes(); });
  each("ip_routes", report.mutable_ip_routes(), [](const auto& route) { return ip_key_of(route); });
  each("workers", report.mutable_workers(),
       [](const auto& worker) { return std::to_string(worker.number()); });
  each("bfd_sessions", report.mutable_bfd_sessions(), [](const v1::BfdSession& session) {
    v1::Neighbor neighbor = session.neighbor();
    neighbor.clear_mac();
    return neighbor.SerializeAsString();
  });
  for (v1::LinkCounters& link : *report.mutable_links()) {
    for (v1::LinkCounters& component : *link.mutable_components())
      visit_counts(place_of("links", link.name()) + component.name(), component, visit);
  }
}

}  // namespace

v1::CountersRequest ClearedCounters::first_request() {
  v1::CountersRequest request;
  request.set_from_label(0);
  request.mutable_from_ip_route();
  request.set_from_junction("");
  request.set_pseudowires(true);
  request.set_bfd_sessions(true);
  request.set_tunnels(true);
  request.set_adaptive(true);
  return request;
}

bool ClearedCounters::advance(v1::CountersRequest& request, const v1::Counters& page) {
  request.Clear();
  if (page.has_next_label()) request.set_from_label(page.next_label());
  if (page.has_next_ip_route()) *request.mutable_from_ip_route() = page.next_ip_route();
  if (page.has_next_junction()) request.set_from_junction(page.next_junction());
  return request.ByteSizeLong() > 0;
}

void ClearedCounters::remember(v1::Counters& page) {
  unix_ms_ = unix_ms();
  visit_all_counts(page, [&](const std::string& place, std::span<uint64_t> counts) {
    if (std::ranges::count(counts, 0U) == std::ssize(counts)) {
      counts_.erase(place);
    } else {
      counts_[place].assign(counts.begin(), counts.end());
    }
  });
}

void ClearedCounters::forget(const Kind& kind, const Key& key) {
  if (counts_.empty() || kind.field() == nullptr) return;
  v1::ObjectKeys keys;
  kind.write_key(key, keys);
  forget_from(place_of(kind.field()->name(),
                       keys.ip_routes().empty() ? key.bytes() : ip_key_of(keys.ip_routes(0))));
}

void ClearedCounters::forget_sessions() { forget_from("bfd_sessions"); }

/// All whose places begin with this.
void ClearedCounters::forget_from(const std::string& place) {
  for (auto each = counts_.lower_bound(place);
       each != counts_.end() && each->first.starts_with(place);)
    each = counts_.erase(each);
}

void ClearedCounters::subtract_from(v1::Counters& report) {
  if (!unix_ms_) return;
  report.set_cleared_unix_ms(*unix_ms_);
  visit_all_counts(report, [&](const std::string& place, std::span<uint64_t> counts) {
    const auto found = counts_.find(place);
    for (size_t n = 0; found != counts_.end() && n < counts.size(); ++n) {
      // One that is lower has begun again, as a device's own do when it is reset.
      if (counts[n] < found->second[n]) found->second[n] = 0;
      counts[n] -= found->second[n];
    }
  });
}

}  // namespace braid
