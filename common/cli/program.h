#pragma once

#include <CLI/CLI.hpp>

namespace braid {

/// Parses the command line, which runs the chosen command's callback. The exit status is 0, 1 if
/// the command fails, and 2 for a wrong command line.
int run_program(CLI::App& app, int argc, char** argv);

}  // namespace braid
