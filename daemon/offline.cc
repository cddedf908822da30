// The commands that open no device.
#include <fmt/format.h>
#include <map>

#include "common/cli/table.h"
#include "common/files/message_writer.h"
#include "daemon/commands.h"
#include "daemon/reloader.h"
#include "daemon/startup_file.h"
#include "dataplane/offline/replay.h"
#include "rib/features/port/port.h"
#include "rib/features/runtime/runtime.h"
#include "rib/store/store.h"

namespace braid {
namespace {

ReplayInput input_of(const std::string& argument, const std::vector<v1::Port>& ports) {
  const size_t equals = argument.find('=');
  if (equals == std::string::npos) {
    throw std::runtime_error(fmt::format("--in: {} is not PORT=CAPTURE", quote(argument)));
  }
  try {
    return {.port = find_port(ports, "--in", argument.substr(0, equals)),
            .capture = argument.substr(equals + 1)};
  } catch (const Problem& problem) {
    throw std::runtime_error(problem.what());  // the fault is not the file's
  }
}

void print_summary(const v1::Counters& counters) {
  Table table({"", ">", ""});
  table.add({"received", std::to_string(counters.received())});
  if (counters.generated() > 0) table.add({"generated", std::to_string(counters.generated())});
  table.add({"sent", std::to_string(counters.sent())});
  for (const v1::LinkCounters& link : counters.links()) {
    if (link.packets() > 0) table.add({"  on " + link.name(), std::to_string(link.packets())});
  }
  if (counters.consumed() > 0) table.add({"consumed", std::to_string(counters.consumed())});
  for (const DropText& reason : kDropTexts) {
    const uint64_t count = counters.drops().at(std::string(reason.name));
    if (count == 0) continue;
    table.add(
        {fmt::format("dropped: {}", reason.name), std::to_string(count), std::string(reason.help)});
    table.add({"", "", fmt::format("what to do: {}", reason.advice)});
  }
  fmt::print("{}", table.text());
}

void note(const std::string& text) { fmt::print(stderr, "braid: {}\n", text); }

void note_unresolved(const v1::Counters& counters) {
  if (counters.drops().at("no_next_hop") == 0) return;
  for (const v1::LinkCounters& link : counters.links()) {
    const auto is_unresolved = [](const v1::LinkCounters& each) {
      return !each.up() && each.mac().empty() && each.components().empty();
    };
    if (link.neighbor().empty() ||
        !(is_unresolved(link) || std::ranges::any_of(link.components(), is_unresolved)))
      continue;
    note(
        fmt::format("frames had no next hop, and link {} has no MAC for its neighbour {}; for a "
                    "replay, give the "
                    "link a mac in place of the neighbor",
                    quote(link.name()), link.neighbor()));
  }
}

/// Null if the file names none, or this user cannot read it.
std::unique_ptr<Store> look_at_store(const std::string& folder) {
  try {
    return folder.empty() ? nullptr : std::make_unique<Store>(folder, Journal::Access::kLook);
  } catch (const Journal::OutOfReach& error) {
    note(fmt::format("the file is checked without the store: {}", error.what()));
    return nullptr;
  }
}

}  // namespace

void check_file(const std::string& file) {
  with_startup_file(file, [&](Batch batch) {
    const std::vector<v1::Port>& ports = ports_in(batch);
    const auto without_device = std::ranges::find_if(ports, [](const v1::Port& port) {
      return port.device().empty() && port.members().empty();
    });
    const std::string remark = without_device == ports.end()
                                   ? ""
                                   : fmt::format("; for replay only, as {} has no device",
                                                 kPorts.title(without_device->name()));
    const std::unique_ptr<Store> store = look_at_store(runtime_in(batch).state_dir());
    TableStore tables(1);
    const Rib rib(std::move(batch), tables, {.store = store.get()});
    for (const std::string& warning : rib.start_summary().warnings()) note(warning);
    std::ranges::for_each(describe_overrides(rib), note);
    const v1::Status status = rib.status();
    std::vector<std::string> counts;
    for (const auto& [kind, count] : std::map(status.objects().begin(), status.objects().end())) {
      if (count > 0) counts.push_back(fmt::format(", {}: {}", kind, count));
    }
    fmt::print("valid{}{}\n", fmt::join(counts, ""), remark);
  });
}

void replay_captures(const ReplayOptions& options) {
  with_startup_file(options.file, [&](Batch batch) {
    std::vector<ReplayInput> inputs;
    inputs.reserve(options.inputs.size());
    for (const std::string& argument : options.inputs)
      inputs.push_back(input_of(argument, ports_in(batch)));
    std::vector<std::filesystem::path> outputs;
    for (v1::Port port : ports_in(batch)) {
      port.set_promiscuous(true);
      batch.of(kPorts).find(port.name())->second.replace(kPorts.pack(port));
      std::string name = port.name() + ".pcap";
      std::ranges::replace(name, '/', '_');
      outputs.push_back(std::filesystem::path(options.folder) / name);
      if (std::ranges::count(outputs, outputs.back()) > 1)
        throw std::runtime_error("two ports would both write " + name + "; rename one");
    }
    TableStore store(1);
    const Rib rib(std::move(batch), store, {});

    std::error_code error;
    std::filesystem::create_directories(options.folder, error);
    if (error) throw std::runtime_error(fmt::format("{}: {}", options.folder, error.message()));
    if (const uint64_t filled_up = replay(inputs, outputs, store); filled_up > 0) {
      fmt::print(stderr, "braid: {} frames were captured in part and are filled up with zeros\n",
                 filled_up);
    }

    v1::CountersRequest request;
    request.set_adaptive(true);
    const v1::Counters counters = rib.counters(request);
    note_unresolved(counters);
    if (!options.json) return print_summary(counters);
    fmt::print("{}\n", to_json(counters, {"received", "sent", "drops", "router_alerts", "consumed",
                                          "generated", "slow_path", "ports", "links", "adaptive"}));
  });
}

}  // namespace braid
