#pragma once

#include <cerrno>
#include <system_error>

namespace braid::controller {

/// Throws errno if a system call's result says that it failed.
template <class Result>
Result checked(Result result, const char* what) {
  if (result < 0) throw std::system_error(errno, std::generic_category(), what);
  return result;
}

}  // namespace braid::controller
