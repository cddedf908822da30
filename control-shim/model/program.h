#pragma once

#include <CLI/CLI.hpp>
#include <cstdio>

namespace braid {

/// Parses the command line, which runs the chosen command's callback. The exit status is 0, 1 if
/// the command fails, and 2 for a wrong command line.
inline int run_program(CLI::App& app, int argc, char** argv) {
  app.set_version_flag("--version", app.get_name() + " " BRAID_VERSION);
  app.require_subcommand(1);
  try {
    app.parse(argc, argv);
    if (std::fflush(stdout) != 0 || std::ferror(stdout) != 0)
      throw std::runtime_error("cannot write the output");
    return 0;
  } catch (const CLI::ParseError& error) {
    if (argc == 1) std::cerr << app.help() << '\n';
    return app.exit(error) == 0 ? 0 : 2;
  } catch (const std::exception& error) {
    std::cerr << app.get_name() << ": " << error.what() << '\n';
    return 1;
  }
}

}  // namespace braid
