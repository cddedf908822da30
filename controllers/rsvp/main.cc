#include "common/cli/program.h"
#include "controllers/rsvp/program/commands.h"

// NOLINTNEXTLINE(bugprone-exception-escape): only a wrong table of options throws
int main(int argc, char** argv) {
  using namespace braid::rsvp;
  CLI::App app("Signal RSVP-TE tunnels for a Braid node.", "braid-rsvp");
  SpeakerOptions options{.socket = "/run/braid-rsvp/control.sock"};
  app.fallthrough();
  app.add_option("--socket", options.socket, "Where `run` listens for `show` and `reload`")
      ->capture_default_str();

  CLI::App* run = app.add_subcommand("run", "Speak RSVP-TE, and program the node");
  run->add_option("FILE", options.file, "The configuration, in YAML or JSON")->required();
  run->add_option("--target", options.target, "The daemon's API, as unix:PATH or HOST:PORT");
  run->add_option("--metrics", options.metrics, "Serve Prometheus metrics at HOST:PORT");
  add_owner_options(*run, options.owner, "Write as this owner, in place of rsvp");
  add_security_options(*run, options.security);
  run->callback([&] { run_speaker(options); });

  CLI::App* check = app.add_subcommand("check", "Check a configuration");
  check->add_option("FILE", options.file, "The configuration, in YAML or JSON")->required();
  check->callback([&] { check_command(options.file); });

  std::string subject = "tunnels";
  bool json = false;
  CLI::App* show = app.add_subcommand("show", "Print the tunnels, or another part of the state");
  show->add_option("SUBJECT", subject, "What to print")
      ->transform(
          [](const std::string& given) { return given == "neighbours" ? "neighbors" : given; })
      ->check(
          CLI::IsMember({"tunnels", "sessions", "neighbors", "interfaces", "database", "counters"}))
      ->capture_default_str();
  show->add_flag("--json", json, "Print JSON");
  show->callback([&] { show_command(options.socket, subject, json); });

  app.add_subcommand("reload", "Have it read its file again")->callback([&] {
    reload_command(options.socket);
  });
  return braid::run_program(app, argc, argv);
}
