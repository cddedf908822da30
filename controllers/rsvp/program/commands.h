#pragma once

#include "controllers/rsvp/program/speaker.h"

namespace braid::rsvp {

void check_command(const std::string& file);
void show_command(const std::string& socket, const std::string& subject, bool json);
void reload_command(const std::string& socket);

}  // namespace braid::rsvp
