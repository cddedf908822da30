#include "common/cli/manual.h"

#include <absl/strings/ascii.h>
#include <absl/strings/str_replace.h>
#include <fmt/format.h>

#include <CLI/CLI.hpp>

namespace braid {
namespace {

std::vector<const CLI::App*> commands_of(const CLI::App& app) {
  return app.get_subcommands([](const CLI::App* sub) { return !sub->get_name().empty(); });
}

/// With those in its groups, and without the hidden ones.
std::vector<const CLI::Option*> options_of(const CLI::App& app) {
  const auto is_shown = [](const CLI::Option* option) { return !option->get_group().empty(); };
  std::vector<const CLI::Option*> options = app.get_options(is_shown);
  for (const CLI::App* group :
       app.get_subcommands([](const CLI::App* sub) { return sub->get_name().empty(); })) {
    for (const CLI::Option* option : group->get_options(is_shown)) {
      if (option != group->get_help_ptr()) options.push_back(option);
    }
  }
  return options;
}

/// CLI11 describes a choice as TEXT:{one,other}.
std::string choices_of(const CLI::Option& option) {
  const std::string type = option.get_type_name();
  const size_t open = type.find('{');
  if (open == std::string::npos) return "";
  return absl::StrReplaceAll(type.substr(open + 1, type.find('}') - open - 1), {{",", " "}});
}

std::string in_roff(const std::string& text) {
  return "\\&" + absl::StrReplaceAll(text, {{"\\", "\\e"}, {"-", "\\-"}, {"'", "\\(aq"}});
}

std::string option_entry(const CLI::Option& option) {
  std::vector<std::string> names;
  for (const std::string& name : option.get_snames()) names.push_back("-" + name);
  for (const std::string& name : option.get_lnames()) names.push_back("--" + name);
  const std::string type = option.get_type_name();
  std::string head = fmt::format("\\fB{}\\fR", in_roff(fmt::format("{}", fmt::join(names, ", "))));
  if (option.get_items_expected_max() > 0) {
    head +=
        fmt::format("{}\\fI{}\\fR", names.empty() ? "" : " ",
                    in_roff(names.empty() ? option.get_name() : type.substr(0, type.find(':'))));
  }
  std::string text = option.get_description();
  const auto add = [&](const char* lead, const std::string& value) {
    if (!value.empty()) text += fmt::format("{}{}: {}", text.empty() ? "" : ". ", lead, value);
  };
  add("One of", absl::StrReplaceAll(choices_of(option), {{" ", ", "}}));
  add("Default", option.get_items_expected_max() > 0 ? option.get_default_str() : "");
  add("Environment", option.get_envname());
  return fmt::format(".TP\n{}\n{}\n", head, in_roff(text));
}

std::string command_entries(const CLI::App& parent, const std::string& lead) {
  std::string page;
  for (const CLI::App* command : commands_of(parent)) {
    const std::string name = lead + " " + command->get_name();
    page += fmt::format(".SS {}\n{}.\n", in_roff(name), in_roff(command->get_description()));
    for (const CLI::Option* option : options_of(*command)) {
      if (option != command->get_help_ptr()) page += option_entry(*option);
    }
    page += command_entries(*command, name);
  }
  return page;
}

/// A line of a `case` for each command: the words that may follow, its options, and those of them
/// that take a value.
std::string completion_cases(const CLI::App& app, const std::string& path, std::string flags,
                             std::string valued) {
  std::string commands;
  std::string words;
  for (const CLI::App* command : commands_of(app)) commands += " " + command->get_name();
  for (const CLI::Option* option : options_of(app)) {
    if (option->get_positional()) words += choices_of(*option);
    std::string names;
    for (const std::string& name : option->get_snames()) names += " -" + name;
    for (const std::string& name : option->get_lnames()) names += " --" + name;
    flags += names;
    if (option->get_items_expected_max() > 0) valued += names;
  }
  std::string cases =
      fmt::format("      '{}') commands='{} ' words='{}' flags='{}' valued='{} ' ;;\n", path,
                  commands, words, flags, valued);
  for (const CLI::App* command : commands_of(app)) {
    const bool inherits = command->get_fallthrough();
    cases += completion_cases(*command, path + "/" + command->get_name(), inherits ? flags : "",
                              inherits ? valued : "");
  }
  return cases;
}

}  // namespace

std::string manual_page_of(const CLI::App& program) {
  std::string options;
  for (const CLI::Option* option : options_of(program)) options += option_entry(*option);
  return fmt::format(R"(.TH {title} 1 "" "Braid {version}"
.SH NAME
{name} \- {description}
.SH SYNOPSIS
\fB{name}\fR [\fIOPTION\fR]... \fICOMMAND\fR [\fIARGUMENT\fR]...
.SH OPTIONS
{options}.SH COMMANDS
{commands}.SH EXIT STATUS
0 on success, 1 on failure, and 2 for a wrong command line.
.SH SEE ALSO
The manual in \fIshare/doc/braid\fR.)",
                     fmt::arg("title", absl::AsciiStrToUpper(program.get_name())),
                     fmt::arg("version", BRAID_VERSION), fmt::arg("name", program.get_name()),
                     fmt::arg("description", program.get_description()),
                     fmt::arg("options", options),
                     fmt::arg("commands", command_entries(program, program.get_name())));
}

std::string bash_completion_of(const CLI::App& program) {
  return fmt::format(R"(# shellcheck shell=bash
_{0}() {{
  local path='' commands words flags valued n word=${{COMP_WORDS[COMP_CWORD]}}
  for ((n = 1; n <= COMP_CWORD; n++)); do
    case $path in
{1}    esac
    [[ $commands != *" ${{COMP_WORDS[n]}} "* ]] || path+=/${{COMP_WORDS[n]}}
  done
  [[ $valued != *" ${{COMP_WORDS[COMP_CWORD - 1]}} "* ]] || return 0
  [[ $word != -* ]] || words=$flags
  mapfile -t COMPREPLY < <(compgen -W "$commands $words" -- "$word")
}}
complete -o default -F _{0} {0})",
                     program.get_name(), completion_cases(program, "", "", ""));
}

}  // namespace braid
