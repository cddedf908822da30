#include "common/cli/program.h"
#include "daemon/commands.h"

// NOLINTNEXTLINE(bugprone-exception-escape): only a wrong table of options throws
int main(int argc, char** argv) {
  CLI::App app("An MPLS forwarding plane on DPDK, built for multipath.", "braid");
  braid::ReplayOptions options;
  const auto command = [&](const char* name, const char* description) {
    CLI::App* added = app.add_subcommand(name, description);
    added->add_option("FILE", options.file, "The configuration, in YAML or JSON")->required();
    return added;
  };

  int drained_status = 0;
  bool is_drained = false;
  command("run", "Forward between the file's ports and serve the API")
      ->callback([&] { is_drained = braid::run_daemon(options.file); })
      ->add_option("--drained-status", drained_status, "The exit status after braidctl drain")
      ->check(CLI::Range(0, 125));
  command("check", "Check a configuration and its store without opening any device")->callback([&] {
    braid::check_file(options.file);
  });

  CLI::App* replay = command("replay", "Forward captured frames into capture files");
  replay->add_option("--in", options.inputs, "Frames that arrive on a port; may be repeated")
      ->type_name("PORT=CAPTURE")
      ->allow_extra_args(false)
      ->required();
  replay->add_option("--out", options.folder, "Gets PORT.pcap for every port")
      ->type_name("DIR")
      ->required();
  replay->add_flag("--json", options.json, "Print the counters as JSON");
  replay->callback([&] { braid::replay_captures(options); });

  braid::DoctorOptions patient;
  CLI::App* doctor =
      app.add_subcommand("doctor", "List NICs, memory and CPUs, and say what to mend");
  doctor->add_option("FILE", patient.file, "A configuration to check the machine against");
  doctor->add_option("--root", patient.root, "Holds a copy of another machine's sys and proc")
      ->type_name("DIR");
  doctor->add_flag("--json", patient.json, "Print the report as JSON");
  doctor->callback([&] { braid::examine_machine(patient); });

  const int status = braid::run_program(app, argc, argv);
  return status == 0 && is_drained ? drained_status : status;
}
