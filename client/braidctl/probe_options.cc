#include "client/braidctl/probe_options.h"

#include "common/cli/program.h"

namespace braid::ctl {
namespace {

struct ProbingCommand {
  template <class... Arguments>
  CLI::Option* add_for_lsp(Arguments&&... arguments) {
    return app->add_option(std::forward<Arguments>(arguments)...)->excludes(address);
  }
  template <class... Arguments>
  CLI::Option* add_for_address(Arguments&&... arguments) {
    return app->add_option(std::forward<Arguments>(arguments)...)->needs(address);
  }

  CLI::App* app;
  CLI::Option* address;
};

ProbingCommand add_probing_command(CLI::App& app, const char* name, const char* description,
                                   ProbeOptions& own) {
  CLI::App* command = app.add_subcommand(name, description);
  ProbingCommand probing{command, command->add_option("ADDRESS", own.address, "An IP address")};
  CLI::Option_group* target = command->add_option_group("LSP", "In place of an address");
  target->add_option("--label", own.label, "A label route");
  target->add_option("--prefix", own.prefix, "An IP route");
  target->add_option("--junction", own.junction, "A junction's tunnel ID");
  target->add_option("--pseudowire", own.pseudowire, "A pseudowire's name");
  target->require_option(0, 1);
  command->add_option("--vrf", own.vrf, "Of the address or the prefix");
  command->add_option("--src", own.source, "The node's address for the replies");
  command->add_option("-W,--timeout", own.timeout, "Seconds to wait for a reply")
      ->check(CLI::Range(0.001, 60.0))
      ->capture_default_str();
  probing.add_for_address("--dscp", own.dscp, "Of the requests to an address");
  probing.add_for_lsp("--link", own.link, "The LSP's first hop");
  probing.add_for_lsp("--component", own.component, "Its port, if it is a bundle");
  probing
      .add_for_lsp("--vccv", own.vccv,
                   "How a pseudowire's probes are marked, beside any channel header")
      ->check(CLI::IsMember({"router_alert", "ttl"}));
  probing.add_for_lsp("--dst", own.destination, "An address in 127/8");
  probing.add_for_lsp("--entropy", own.entropy, "The entropy or flow label");
  command
      ->add_flag_function(
          "--entropy-label,!--no-entropy-label",
          [&own](int64_t count) { own.entropy_label = count > 0; },
          "Push a pair; by default if the target does")
      ->excludes(probing.address);
  probing.add_for_lsp("--tc", own.tc, "Traffic class");
  return probing;
}

/// Throws a usage error unless there is exactly one target.
bool is_for_address(const ProbingCommand& probing) {
  const size_t lsps = probing.app->get_option_group("LSP")->count_all();
  if (probing.address->count() + lsps != 1)
    throw CLI::ValidationError(
        "give an ADDRESS, or one of --label, --prefix, --junction and --pseudowire");
  return lsps == 0;
}

}  // namespace

void add_probing_commands(CLI::App& app, const Common& common, ProbeOptions& options) {
  ProbingCommand command =
      add_probing_command(app, "ping", "Ping an IP address, or an LSP's egress", options);
  command.app->add_option("-c,--count", options.count,
                          "Stop after this many; by default at Ctrl-C");
  command.app->add_option("-i,--interval", options.interval, "Seconds between requests")
      ->check(CLI::Range(0.001, 3600.0))
      ->capture_default_str();
  command.app->add_option("-s,--size", options.size, "Of the IP packet");
  command.add_for_address("-t,--ttl", options.ttl, "Of the requests to an address; 64 by default");
  command.app->add_flag("--dont-fragment", options.dont_fragment, "To find a path's MTU")
      ->needs(command.address);
  command.app->callback(
      [&, command] { (is_for_address(command) ? ping_address : ping)(common, options); });

  for (const auto& [name, description] :
       {std::pair("traceroute", "Follow the path to an IP address, or an LSP, hop by hop"),
        std::pair("trace", "The same as traceroute")}) {
    command = add_probing_command(app, name, description, options);
    command.app->add_option("-m,--max-hops", options.max_hops)->capture_default_str();
    command
        .add_for_address("-q,--queries", options.queries, "For each hop on the way to an address")
        ->check(CLI::Range(1, 10))
        ->capture_default_str();
    command.app->add_flag("--multipath", options.multipath, "Find every path of the LSP")
        ->excludes(command.address);
    command.add_for_lsp("--dot", options.dot, "Write the DAG for Graphviz")->type_name("FILE");
    command.app->callback(
        [&, command] { (is_for_address(command) ? trace_address : trace)(common, options); });
  }
}

}  // namespace braid::ctl
