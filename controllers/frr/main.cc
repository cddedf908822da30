#include "common/cli/program.h"
#include "controllers/frr/agent.h"

// NOLINTNEXTLINE(bugprone-exception-escape): only a wrong table of options throws
int main(int argc, char** argv) {
  CLI::App app("Program a Braid node with FRR's routes, labels and pseudowires.", "braid-frr");
  braid::frr::AgentOptions options;
  app.add_option("--target", options.target, "The daemon's API, as unix:PATH or HOST:PORT");
  app.add_option("--listen", options.listen, "Where zebra's FPM connects, as HOST:PORT")
      ->capture_default_str();
  app.add_option("--vty-dir", options.vty_folder, "The folder with the sockets of FRR's daemons")
      ->capture_default_str();
  app.add_option("--entropy-labels-to", options.entropy_egresses,
                 "Push entropy labels toward the routers with loopbacks in this prefix; repeatable")
      ->allow_extra_args(false);
  app.add_option("--restart-seconds", options.restart_seconds,
                 "How long old routes stay while a zebra that has restarted learns them again")
      ->capture_default_str();
  app.add_option("--metrics", options.metrics, "Serve Prometheus metrics at HOST:PORT");
  add_owner_options(app, options.owner, "Write as this owner, in place of frr");
  add_security_options(app, options.security);
  app.callback([&] { braid::frr::run_agent(options); });
  return braid::run_program(app, argc, argv);
}
