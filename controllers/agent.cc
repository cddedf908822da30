#include "controllers/agent.h"

#include <spdlog/sinks/stdout_color_sinks.h>
#include <spdlog/spdlog.h>

#include <csignal>

namespace braid {

void begin_agent(const char* name, const ActingOwner& owner, const std::string& target,
                 const Security& security) {
  spdlog::set_default_logger(spdlog::stderr_color_mt(name));
  spdlog::set_pattern("%Y-%m-%d %H:%M:%S.%e %^%l%$: %v");
  std::ignore = std::signal(SIGPIPE, SIG_IGN);
  for (const int number : {SIGINT, SIGTERM})
    std::ignore = std::signal(number, [](int) { _exit(0); });
  if (is_default_owner(owner.name))
    throw std::runtime_error(
        "--owner: it deletes all that its protocol lacks, so it cannot be the default one");
  open_channel(parse_endpoint("--target", target), security);
}

}  // namespace braid
