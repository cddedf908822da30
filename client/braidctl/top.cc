#include <fmt/format.h>
#include <google/protobuf/struct.pb.h>
#include <google/protobuf/util/json_util.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <cmath>
#include <map>
#include <thread>

#include "client/braidctl/client.h"
#include "client/braidctl/counter_tables.h"
#include "common/cli/rates.h"
#include "common/cli/table.h"

namespace braid::ctl {
namespace {

/// Rates a second.
struct Screen {
  struct Port {
    std::string name;
    bool up;
    double rx_packets, rx_bits, tx_packets, tx_bits, lost;
  };
  struct Worker {
    uint32_t cpu;
    double packets, load;
  };

  Screen(const v1::Counters& before, const v1::Counters& after) {
    const Interval interval(before, after);
    const auto lost = [](const v1::PortCounters& port) {
      return port.rx_missed() + port.rx_no_buffer() + port.rx_errors() + port.tx_errors();
    };
    for (const v1::PortCounters& now : after.ports()) {
      const auto found = std::ranges::find(before.ports(), now.name(), &v1::PortCounters::name);
      const v1::PortCounters& old = found == before.ports().end() ||
                                            found->rx_packets() > now.rx_packets() ||
                                            found->tx_packets() > now.tx_packets()
                                        ? now
                                        : *found;
      ports.push_back({now.name(), now.up(),
                       interval.per_second(old.rx_packets(), now.rx_packets()),
                       8 * interval.per_second(old.rx_bytes(), now.rx_bytes()),
                       interval.per_second(old.tx_packets(), now.tx_packets()),
                       8 * interval.per_second(old.tx_bytes(), now.tx_bytes()),
                       interval.per_second(lost(old), lost(now))});
    }
    for (int n = 0; n < std::min(before.workers_size(), after.workers_size()); ++n) {
      workers.push_back(
          {after.workers(n).cpu(),
           interval.per_second(before.workers(n).packets(), after.workers(n).packets()),
           interval.load_of(n)});
    }
    for (const auto& [reason, count] : after.drops()) {
      const auto old = before.drops().find(reason);
      if (old == before.drops().end() || old->second == count) continue;
      drops[reason] = interval.per_second(old->second, count);
      advice[reason] = advice_on(after, reason);
    }
    links = interval.links();
    std::ranges::stable_partition(links, [](const LinkRate& link) {
      return link.packets_per_second > 0 || link.wanted_share > 0;
    });
  }

  std::vector<Port> ports;
  std::vector<Worker> workers;
  std::map<std::string, double> drops;
  std::map<std::string, std::string> advice;
  std::vector<LinkRate> links;  // those with traffic first
};

std::string in_units(double rate) {
  for (const auto& [unit, letter] :
       {std::pair(1e9, 'G'), std::pair(1e6, 'M'), std::pair(1e3, 'k')}) {
    if (rate >= unit) return fmt::format("{:.2f}{}", rate / unit, letter);
  }
  return fmt::format("{:.0f}", rate);
}

/// A bar that is full at `scale`.
std::string gauge(double part, double scale = 1) {
  constexpr int kWidth = 14;
  const auto filled = scale > 0 ? static_cast<size_t>(std::lround(kWidth * part / scale)) : 0;
  return fmt::format("{:5.1f}% {:.<{}}", 100 * part, std::string(filled, '#'), kWidth);
}

std::string text_of(const Screen& screen) {
  Table ports({"PORT", "STATE", ">RX pps", ">RX b/s", ">TX pps", ">TX b/s", ">LOST IN DEVICE/s"});
  for (const Screen::Port& port : screen.ports) {
    ports.add({port.name, port.up ? "up" : "down", in_units(port.rx_packets),
               in_units(port.rx_bits), in_units(port.tx_packets), in_units(port.tx_bits),
               in_units(port.lost)});
  }
  Table workers({">WORKER", ">CPU", ">pps", "  LOAD"});
  for (size_t n = 0; n < screen.workers.size(); ++n) {
    const Screen::Worker& worker = screen.workers[n];
    workers.add({std::to_string(n), std::to_string(worker.cpu), in_units(worker.packets),
                 gauge(worker.load)});
  }
  Table drops({"DROPPED", ">pps", "WHAT TO DO"});
  for (const auto& [reason, rate] : screen.drops)
    drops.add({reason, in_units(rate), screen.advice.at(reason)});

  double largest = 0;
  for (const LinkRate& link : screen.links)
    largest = std::max({largest, link.wanted_share, link.measured_share});
  Table links({"LINK", "STATE", ">pps", ">b/s", "WANTED", "MEASURED"});
  for (const LinkRate& link : screen.links) {
    links.add({link.name, link.up ? "up" : "down", in_units(link.packets_per_second),
               in_units(link.bits_per_second), gauge(link.wanted_share, largest),
               gauge(link.measured_share, largest)});
  }
  return fmt::format("{}\n{}\n{}\n{}", ports.text(), workers.text(),
                     screen.drops.empty() ? "No drops\n" : drops.text(), links.text());
}

std::string json_of(const Screen& screen) {
  google::protobuf::Struct all;
  const auto list = [&](const char* name) {
    return (*all.mutable_fields())[name].mutable_list_value();
  };
  const auto add = [](google::protobuf::ListValue* to,
                      std::initializer_list<std::pair<const char*, double>> numbers) -> auto& {
    auto& fields = *to->add_values()->mutable_struct_value()->mutable_fields();
    for (const auto& [name, value] : numbers) fields[name].set_number_value(value);
    return fields;
  };
  for (const char* name : {"ports", "workers", "links"}) list(name);
  for (const Screen::Port& port : screen.ports) {
    auto& fields = add(list("ports"), {{"rx_pps", port.rx_packets},
                                       {"rx_bps", port.rx_bits},
                                       {"tx_pps", port.tx_packets},
                                       {"tx_bps", port.tx_bits},
                                       {"lost_pps", port.lost}});
    fields["name"].set_string_value(port.name);
    fields["up"].set_bool_value(port.up);
  }
  for (const Screen::Worker& worker : screen.workers)
    add(list("workers"), {{"cpu", worker.cpu}, {"pps", worker.packets}, {"load", worker.load}});
  for (const LinkRate& link : screen.links) {
    auto& fields = add(list("links"), {{"pps", link.packets_per_second},
                                       {"bps", link.bits_per_second},
                                       {"wanted_share", link.wanted_share},
                                       {"measured_share", link.measured_share}});
    fields["name"].set_string_value(link.name);
    fields["up"].set_bool_value(link.up);
  }
  auto& drops = *(*all.mutable_fields())["drops_pps"].mutable_struct_value()->mutable_fields();
  for (const auto& [reason, rate] : screen.drops) drops[reason].set_number_value(rate);
  std::string text;
  std::ignore = google::protobuf::util::MessageToJsonString(all, &text);
  return text;
}

/// A terminal is wiped, and gets as many lines as it has.
std::string for_output(const std::string& text) {
  winsize size{};
  if (ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) != 0) return text + "\n";
  size_t end = 0;
  for (int row = 1; end < text.size() && row != size.ws_row; ++row) end = text.find('\n', end) + 1;
  return "\033[H\033[J" + text.substr(0, end);
}

}  // namespace

void top(const Common& common, const TopOptions& options) {
  Client client(common);
  v1::CountersRequest request;
  request.set_shares(true);
  v1::Counters last = client.call(&v1::Braid::Stub::GetCounters, request);
  for (uint32_t shown = 0; options.count == 0 || shown < options.count;) {
    std::this_thread::sleep_for(std::chrono::duration<double>(options.interval));
    const v1::Counters before =
        std::exchange(last, client.call(&v1::Braid::Stub::GetCounters, request));
    if (last.uptime_ns() < before.uptime_ns()) continue;  // the daemon has restarted
    const Screen screen(before, last);
    fmt::print("{}", common.json ? json_of(screen) + "\n" : for_output(text_of(screen)));
    std::ignore = std::fflush(stdout);
    ++shown;
  }
}

}  // namespace braid::ctl
