#include <fmt/format.h>

#include "client/braidctl/commands.h"
#include "client/braidctl/probe_options.h"
#include "common/cli/program.h"

namespace braid::ctl {
namespace {

struct Options {
  Common common;
  ApplyOptions apply;
  CaptureOptions capture;
  DeleteOptions remove;
  ExplainOptions explain;
  ProbeOptions probe;
  ReleaseOptions release;
  RollbackOptions rollback;
  bool reload_dry_run = false;
  std::optional<double> drain_seconds;
  ShowOptions show;
  std::string tlv;
  TopOptions top;
  WatchOptions watch;
};

void add_dry_run(CLI::App& command, bool& dry_run) {
  command.add_flag("--dry-run", dry_run, "Check and list the changes, but make none");
}

void add_batch_options(CLI::App& command, BatchOptions& options) {
  add_dry_run(command, options.dry_run);
  command.add_option("--if-revision", options.if_revision, "Only if the node is at this revision")
      ->check(CLI::NonNegativeNumber);
}

void add_confirm_option(CLI::App& command, BatchOptions& options) {
  command
      .add_option("--confirm", options.confirm_seconds,
                  "The node undoes it unless braidctl confirm comes within this time")
      ->type_name("SECONDS")
      ->check(CLI::Range(1, 86'400));
}

void add_undoing_commands(CLI::App& app, Options& options) {
  CLI::App* command =
      app.add_subcommand("rollback", "Undo the owner's last batch; see show history");
  command->add_option("BATCHES", options.rollback.batches, "How many to undo")
      ->check(CLI::Range(1, 10))
      ->capture_default_str();
  add_batch_options(*command, options.rollback.batch);
  command->callback([&] { rollback(options.common, options.rollback); });

  app.add_subcommand("confirm", "Keep what was applied with --confirm")->callback([&] {
    confirm(options.common);
  });
}

void add_changing_commands(CLI::App& app, Options& options) {
  CLI::App* command =
      app.add_subcommand("apply", "Create or replace the objects in a file, all or none");
  command->add_option("FILE", options.apply.file, "YAML or JSON; - for standard input")->required();
  command->add_flag("--replace", options.apply.replace,
                    "Also delete the owner's objects that the file does not hold");
  command->add_flag("--merge", options.apply.merge, "Change only the fields that the file gives")
      ->excludes("--replace");
  add_batch_options(*command, options.apply.batch);
  add_confirm_option(*command, options.apply.batch);
  command->add_flag("--progress", options.apply.progress,
                    "Report on a large file, as a terminal gets by itself");
  command->callback([&] { apply(options.common, options.apply); });

  command = app.add_subcommand("delete", "Delete objects of one kind");
  command
      ->add_option("KIND", options.remove.kind, "Such as port, link, junction, route or ip-route")
      ->required();
  command->add_option("KEY", options.remove.keys, "Their names, labels or prefixes")->required();
  command->add_option("--vrf", options.remove.vrf, "Of the prefixes");
  add_batch_options(*command, options.remove.batch);
  add_confirm_option(*command, options.remove.batch);
  command->callback([&] { remove(options.common, options.remove); });

  command = app.add_subcommand("reload", "Have the node read its file again, as SIGHUP does");
  add_dry_run(*command, options.reload_dry_run);
  command->callback([&] { reload(options.common, options.reload_dry_run); });

  command = app.add_subcommand("drain", "Move the traffic off the node, and then stop its daemon");
  command
      ->add_option("--timeout", options.drain_seconds, "Seconds after which it stops all the same")
      ->check(CLI::Range(0.001, 3600.0));
  command->callback([&] { drain(options.common, options.drain_seconds); });

  command = app.add_subcommand("release", "Forget an owner whose program is gone, and its objects");
  command->add_option("OWNER", options.release.owner, "As in show owners")->required();
  command->add_flag("--keep-objects", options.release.keep_objects,
                    "Forget only its election ID and its open resynchronisation");
  add_dry_run(*command, options.release.dry_run);
  command->callback([&] { release(options.common, options.release); });
}

void add_reading_commands(CLI::App& app, Options& options) {
  app.add_subcommand("dump", "Print the state in the form that apply takes")->callback([&] {
    dump(options.common);
  });

  CLI::App* command = app.add_subcommand("show", "Print state and counters");
  command->add_option("SUBJECT", options.show.subject, "Its beginning or a synonym will do")
      ->type_name(fmt::format("TEXT:{{{}}}", fmt::join(show_subjects(), ",")));
  command->add_option("KEY", options.show.keys,
                      "Only these; an address in ip-routes gives its longest match");
  command->add_option("--vrf", options.show.vrf, "Of the prefixes or interfaces");
  command->callback([&] { show(options.common, options.show); });

  app.add_subcommand("clear", "Start something again from 0")
      ->require_subcommand(1)
      ->add_subcommand("counters", "Those that show prints; the metrics go on rising")
      ->callback([&] { clear_counters(options.common); });

  command = app.add_subcommand("watch", "Print events as they happen");
  command->add_option("--after", options.watch.after,
                      "Start after this event; 0 for all since the start");
  command->add_flag("--catch-up", options.watch.catch_up,
                    "Start with every junction's labels and state");
  command->add_flag("--keys", options.watch.keys, "List the objects that each batch has changed");
  command->callback([&] { watch(options.common, options.watch); });
}

void add_traffic_commands(CLI::App& app, Options& options) {
  CLI::App* command =
      app.add_subcommand("top", "Show rates, drops, load and shares as they change");
  command->add_option("-i,--interval", options.top.interval, "Seconds between screens")
      ->check(CLI::Range(0.05, 3600.0))
      ->capture_default_str();
  command->add_option("-c,--count", options.top.count,
                      "Stop after this many; by default at Ctrl-C");
  command->callback([&] { top(options.common, options.top); });

  CaptureOptions& own = options.capture;
  command = app.add_subcommand("capture", "Write ports' frames, or dropped ones, as pcapng");
  command->add_option("PORT", own.ports, "All by default");
  command->add_option("--direction", own.direction, "Both by default, and neither with --drops")
      ->check(CLI::IsMember({"in", "out", "both"}));
  command->add_flag("--drops", own.drops, "Dropped frames, with the reason as a comment");
  command->add_option("--reason", own.reasons, "Only drops for this reason; may be repeated")
      ->allow_extra_args(false);
  command->add_option("-f,--filter", own.filter, "As for tcpdump, such as 'mpls 100'");
  command->add_option("-s,--snap-length", own.snap_length,
                      "Bytes to keep of each frame; all by default");
  command->add_option("-c,--count", own.count, "Stop after this many; by default at Ctrl-C");
  command->add_option("-w,--write", own.file, "In place of standard output")->type_name("FILE");
  command->callback([&] { capture(options.common, options.capture); });
}

void add_tlv_commands(CLI::App& app, Options& options) {
  CLI::App* tlv = app.add_subcommand("tlv", "Translate the drafts' TLVs and RSVP objects")
                      ->require_subcommand(1);
  CLI::App* command = tlv->add_subcommand("encode", "From YAML or JSON to hexadecimal");
  command->add_option("TEXT", options.tlv, "Such as 'lsp_attributes: {oa_depth: 1}'")->required();
  command->callback([&] { encode_tlv(options.common, options.tlv); });

  command = tlv->add_subcommand("decode", "The other way");
  command->add_option("HEX", options.tlv)->required();
  command->callback([&] { decode_tlv(options.common, options.tlv); });
}

void add_explain(CLI::App& app, Options& options) {
  ExplainOptions& own = options.explain;
  CLI::App* command = app.add_subcommand("explain", "Show what the node would do with a packet");
  command->add_option("STACK", own.stack, "Top first, each LABEL[:TC[:TTL]]; eli stands for 7");
  command->add_option("--port", own.port, "Where it arrives; the first port by default");
  command->add_option("--vrf", own.vrf, "It arrives on this VRF's first interface");
  CLI::Option* destination = command->add_option(
      "--dst", own.destination, "Destination address; without it the payload is not IP");
  command->add_option("--src", own.source, "Source address; one is assumed by default")
      ->needs(destination);
  command->add_option("--proto", own.protocol, "A name or a number")
      ->capture_default_str()
      ->needs(destination);
  command->add_option("--sport", own.source_port, "Source port")->needs(destination);
  command->add_option("--dport", own.destination_port, "Destination port")->needs(destination);
  command->add_option("--flow-label", own.flow_label, "IPv6 flow label")->needs(destination);
  command->add_option("--dscp", own.dscp, "DSCP")->needs(destination);
  command->add_option("--ttl", own.ttl, "IP TTL or hop limit; 64 by default")->needs(destination);
  command->add_option("--vlan", own.vlan, "The frame's VLAN tag");
  command->add_option("--inner-vlan", own.inner_vlan, "Its second tag");
  command->callback([&] { explain(options.common, options.explain); });
}

}  // namespace
}  // namespace braid::ctl

// NOLINTNEXTLINE(bugprone-exception-escape): only a wrong table of options throws
int main(int argc, char** argv) {
  CLI::App app("Program and inspect a Braid node.", "braidctl");
  braid::ctl::Options options;
  app.fallthrough();
  app.add_option("--target", options.common.target, "The daemon, as unix:PATH or HOST:PORT")
      ->type_name("ADDRESS")
      ->envname("BRAID_TARGET");
  app.add_flag("--json", options.common.json, "Print JSON");
  add_owner_options(app, options.common.owner, "Change or dump as this owner");
  add_security_options(app, options.common.security);
  add_changing_commands(app, options);
  add_undoing_commands(app, options);
  add_reading_commands(app, options);
  add_traffic_commands(app, options);
  add_explain(app, options);
  add_probing_commands(app, options.common, options.probe);
  add_tlv_commands(app, options);
  return braid::run_program(app, argc, argv);
}
