// The node's and the controller's files. scripts/fuzz adds the examples to the seeds.
#include <fmt/core.h>
#include <sys/mman.h>
#include <unistd.h>

#include "common/files/config_file.h"
#include "common/files/message_reader.h"
#include "common/files/message_writer.h"
#include "controllers/reference/file/topology_file.h"
#include "controllers/reference/output/report.h"
#include "rib/transactions/file.h"
#include "tests/fuzz/sample_node.h"

namespace braid::fuzz {
namespace {

/// Its path. The file is in memory.
std::string file_with(Bytes content) {
  static const int kFile = memfd_create("input", 0);
  require(ftruncate(kFile, 0) == 0 &&
              pwrite(kFile, content.data(), content.size(), 0) == std::ssize(content),
          "the input can be written");
  return fmt::format("/proc/self/fd/{}", kFile);
}

void require_place(const std::runtime_error& error, const std::string& path) {
  require(std::string_view(error.what()).starts_with(path + ":"), "a refusal names the file");
}

std::string document_of(const v1::Config& config, Syntax syntax) {
  DocumentWriter writer(syntax);
  const std::string start = writer.add(config);
  return start + writer.finish();
}

v1::Config content_of(const ConfigFile& file) {
  v1::Config config;
  file.read([&](const v1::Config& part) { config.MergeFrom(part); });
  return config;
}

/// As a start checks and keeps it. Making tables is slow, and the api target does that.
v1::Config state_from(const v1::Config& file) {
  static TableStore unused(1);
  Batch batch{.is_first = true};
  batch.put(file);
  take_as_file(batch);
  State state{.tables = unused};
  Plan plan(state, std::move(batch));
  plan.prepare();
  plan.keep();
  return config_of({state.objects, {}});
}

void run_config(Bytes input) {
  const std::string path = file_with(input);
  v1::Config dump;
  try {
    const ConfigFile file(path);
    try {
      dump = state_from(content_of(file));
    } catch (const Problem& problem) {
      throw std::runtime_error(file.places_of({problem.path()})[0] + ": " + problem.what());
    }
  } catch (const std::runtime_error& error) {
    return require_place(error, path);
  }
  for (const Syntax syntax : {Syntax::kYaml, Syntax::kJson}) {
    const ConfigFile written(file_with(bytes_of(document_of(dump, syntax))));
    require(content_of(written).SerializeAsString() == dump.SerializeAsString(),
            "a dump reads back as the same state");
  }
}

std::vector<Buffer> config_seeds() {
  Buffer wide = {0xFF, 0xFE};
  for (const char letter : std::string_view("node: {name: n}\r\n")) append(wide, uint16_t(letter));
  return {bytes_of(kSampleText), bytes_of(document_of(sample_config(), Syntax::kJson)), wide,
          bytes_of(R"({"node": {"name": "\ud83d\ude00", "pipeTtl": "0x10"}})"),
          bytes_of("ports: [&p {name: a, mtu: 100}, {<<: *p, name: b}]\n"
                   "label_routes:\n  label: 16\n  pop:\n")};
}

void require_conserved(const controller::Dag& dag) {
  double leaving = 0;
  for (const controller::Junction& junction : dag.junctions) {
    leaving += junction.leaving_part;
    for (const controller::NextHop& hop : junction.next_hops)
      require(dag.place(hop.to) > dag.place(junction.node), "a DAG has no cycle");
  }
  require(dag.junctions.empty() || std::abs(leaving - 1) < 1e-6, "all its traffic leaves it");
}

void run_topology(Bytes input) {
  const std::string path = file_with(input);
  controller::Topology topology;
  try {
    topology = controller::TopologyFile(path).topology();
  } catch (const std::runtime_error& error) {
    return require_place(error, path);
  }
  const controller::Plan plan = make_plan(topology);
  for (const controller::Tunnel& tunnel : plan.tunnels) {
    require(!tunnel.dag.junctions.empty() || !tunnel.problem.empty(), "no plan has a reason");
    require_conserved(tunnel.dag);
  }
  const controller::Plan again = make_plan(topology);
  require(plan_as_json(plan) == plan_as_json(again) && plan_as_table(plan) == plan_as_table(again),
          "the same file gives the same plan");
}

std::vector<Buffer> topology_seeds() {
  return {
      bytes_of("links: [{a: A, b: B}, {a: B, b: C, colors: red}, {a: A, b: C, metric: 2}]\n"
               "dags: {name: t, ingresses: [A, B], egresses: C, slack: 9, exclude: red}\n")};
}

}  // namespace

const Target kConfig = {"config", run_config, config_seeds};
const Target kTopology = {"topology", run_topology, topology_seeds};

}  // namespace braid::fuzz
