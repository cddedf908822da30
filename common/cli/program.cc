#include "common/cli/program.h"

#include <cstdio>

#include "common/cli/manual.h"
#include "common/nearest.h"
#include "common/problem.h"

namespace braid {
namespace {

/// CLI11 says only that a command is required.
void name_unknown_command(const CLI::App& app) {
  const std::vector<std::string> words = app.remaining();
  if (words.empty() || words[0].starts_with('-')) return;
  Nearest nearest(words[0]);
  for (const CLI::App* command : app.get_subcommands(nullptr))
    nearest.consider(command->get_name());
  std::cerr << app.get_name() << ": there is no command " << quote(words[0]) << nearest.hint()
            << '\n';
}

}  // namespace

int run_program(CLI::App& app, int argc, char** argv) {
  app.set_version_flag("--version", app.get_name() + " " BRAID_VERSION);
  const bool has_commands = !app.get_subcommands(nullptr).empty();
  if (has_commands) app.require_subcommand(1);
  const auto add_for_the_build = [&](const char* name, std::string (*write)(const CLI::App&)) {
    const auto print = [&app, write] { throw CLI::CallForVersion(write(app), 0); };
    app.add_flag_callback(name, print)->group("");
  };
  add_for_the_build("--print-manual", manual_page_of);
  add_for_the_build("--print-completion", bash_completion_of);
  try {
    app.parse(argc, argv);
    if (std::fflush(stdout) != 0 || std::ferror(stdout) != 0)
      throw std::runtime_error("cannot write the output");
    return 0;
  } catch (const CLI::ParseError& error) {
    if (argc == 1) std::cerr << app.help() << '\n';
    if (error.get_exit_code() != 0 && has_commands && app.get_subcommands().empty())
      name_unknown_command(app);
    return app.exit(error) == 0 ? 0 : 2;
  } catch (const std::exception& error) {
    std::cerr << app.get_name() << ": " << error.what() << '\n';
    return 1;
  }
}

}  // namespace braid
