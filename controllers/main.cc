#include "common/cli/program.h"
#include "controllers/lab/lab_command.h"
#include "controllers/reference/commands.h"

namespace braid::controller {
namespace {

CLI::App* add_command(CLI::App& app, const char* name, const char* help, std::string& file) {
  CLI::App* command = app.add_subcommand(name, help);
  command->add_option("FILE", file, "The topology, in YAML or JSON")->required();
  return command;
}

void add_plan(CLI::App& app, PlanOptions& options) {
  CLI::App* command = add_command(app, "plan", "Compute the tunnels and print them", options.file);
  command->add_flag("--json", options.json, "Print JSON");
  command->add_option("--svg", options.svg, "Draw the tunnels into this file");
  command->add_flag("--ask", options.ask, "Ask the nodes for their multipath capabilities");
  add_security_options(*command, options.security);
  command->callback([&] { plan_command(options); });
}

void add_run(CLI::App& app, RunOptions& options, const ActingOwner& owner) {
  CLI::App* command = add_command(
      app, "run", "Keep the tunnels on the nodes as links and the file change", options.file);
  CLI::Option* id =
      command->add_option("--election-id", options.election_id,
                          "The highest controls a node; by default the time in microseconds");
  CLI::Option* etcd = command
                          ->add_option("--etcd", options.etcd,
                                       "Stand by until these etcd servers elect this controller")
                          ->delimiter(',')
                          ->allow_extra_args(false)
                          ->excludes(id);
  command
      ->add_option("--election", options.election,
                   "Its name in etcd; by default /braid/controller/OWNER")
      ->needs(etcd);
  command->add_option("--drain-ms", options.drain_ms, "How long old paths outlast their traffic")
      ->capture_default_str();
  add_security_options(*command, options.security);
  command->callback([&] { run_command(options, owner); });
}

void add_lab(CLI::App& app, LabOptions& options, const ActingOwner& owner) {
  CLI::App* command = add_command(
      app, "lab", "Start a daemon for each node, and measure the tunnels", options.file);
  CLI::Option* flows =
      command->add_option("--flows", options.flows, "For each tunnel, of two packets each")
          ->check(CLI::Range(1, 10'000'000))
          ->capture_default_str();
  CLI::Option* heavy = command
                           ->add_flag("--heavy-tailed", options.heavy_tailed,
                                      "Send 2,000 flows of which a few are very large")
                           ->excludes(flows);
  command->add_option("--cut", options.cuts, "Cut this link under traffic, and measure again")
      ->allow_extra_args(false);
  CLI::Option* json =
      command->add_flag("--json", options.json, "Print a line of JSON for each result");
  command->add_flag("--trace", options.trace, "Trace every path with LSP ping")->excludes(json);
  command->add_option("--svg", options.svg, "Draw the measurements into this file");
  CLI::Option* signalling = command
                                ->add_option("--signalling", options.signalling,
                                             "Let real protocols find the paths; needs root")
                                ->check(CLI::IsMember({"frr", "rsvp"}))
                                ->excludes(heavy);
  command
      ->add_option("--capture", options.capture, "Keep each link's control traffic in this folder")
      ->needs(signalling);
  command->add_flag("--stay", options.stay, "Keep the daemons for braidctl until Ctrl-C");
  command->callback([&] { lab_command(options, owner); });
}

}  // namespace
}  // namespace braid::controller

// NOLINTNEXTLINE(bugprone-exception-escape): only a wrong table of options throws
int main(int argc, char** argv) {
  CLI::App app("Plan multipath tunnels, keep them on Braid nodes, or try them in a lab.",
               "braid-controller");
  braid::controller::PlanOptions plan;
  braid::controller::RunOptions run;
  braid::controller::LabOptions lab;
  braid::ActingOwner owner;
  app.fallthrough();
  add_owner_options(app, owner, "Write to the nodes as this owner, in place of the file's");
  braid::controller::add_plan(app, plan);
  braid::controller::add_run(app, run, owner);
  braid::controller::add_lab(app, lab, owner);
  return braid::run_program(app, argc, argv);
}
