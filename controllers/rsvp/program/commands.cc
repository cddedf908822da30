#include "controllers/rsvp/program/commands.h"

#include <fmt/core.h>

#include "common/files/message_writer.h"
#include "controllers/rsvp/program/config.h"
#include "controllers/rsvp/program/control.h"
#include "controllers/rsvp/program/status.h"

namespace braid::rsvp {

void check_command(const std::string& file) {
  const Config config = Config::read(file);
  for (const std::string& warning : config.warnings())
    fmt::print(stderr, "braid-rsvp: warning: {}\n", warning);
  fmt::print(
      "The file is valid. Interfaces: {}. Tunnels that begin here: {}.\n",
      config.file.all_interfaces() ? "all" : std::to_string(config.settings.interfaces.size()),
      config.tunnels.size());
}

void show_command(const std::string& socket, const std::string& subject, bool json) {
  signalling::Request request;
  request.set_show(subject);
  const signalling::Status status = ask(socket, request);
  fmt::print("{}", json ? to_json(status, {subject}) + "\n" : table_of(status, subject));
}

void reload_command(const std::string& socket) {
  signalling::Request request;
  request.set_reload(true);
  ask(socket, request);
}

}  // namespace braid::rsvp
