// A program's table of options gives its man page and its completion, so neither can fall behind.
#pragma once

#include <string>

namespace CLI {
class App;
}

namespace braid {

std::string manual_page_of(const CLI::App& program);
std::string bash_completion_of(const CLI::App& program);

}  // namespace braid
