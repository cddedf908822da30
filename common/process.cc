#include "common/process.h"

#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include <atomic>
#include <csignal>
#include <filesystem>

namespace braid {
namespace {

std::atomic<bool> signal_came = false;

std::vector<char*> pointers_to(std::vector<std::string>& words, char** more = nullptr) {
  std::vector<char*> pointers;
  pointers.reserve(words.size());
  for (std::string& word : words) pointers.push_back(word.data());
  for (; more != nullptr && *more != nullptr; ++more) pointers.push_back(*more);
  pointers.push_back(nullptr);
  return pointers;
}

std::string content_of(const Descriptor& file) {
  std::string text(checked(lseek(file.get(), 0, SEEK_END), "lseek"), '\0');
  text.resize(checked(pread(file.get(), text.data(), text.size(), 0), "read"));
  return text;
}

}  // namespace

Process::Process(std::vector<std::string> command, std::string_view input,
                 std::vector<std::string> variables)
    : output_(memfd_create("output", MFD_CLOEXEC), "memfd_create"),
      errors_(memfd_create("errors", MFD_CLOEXEC), "memfd_create") {
  const Descriptor given(memfd_create("input", MFD_CLOEXEC), "memfd_create");
  checked(pwrite(given.get(), input.data(), input.size(), 0), "write");
  const std::vector<char*> arguments = pointers_to(command);
  const std::vector<char*> environment = pointers_to(variables, environ);
  const std::string complaint = "cannot run " + command[0] + "; is it installed?";
  const pid_t parent = getpid();

  id_ = checked(fork(), "fork");
  if (id_ != 0) return;
  // A group of its own keeps Ctrl-C from ending the children in no order.
  setpgid(0, 0);
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  dup2(given.get(), STDIN_FILENO);
  dup2(output_.get(), STDOUT_FILENO);
  dup2(errors_.get(), STDERR_FILENO);
  if (getppid() == parent) execvpe(arguments[0], arguments.data(), environment.data());
  _exit(::write(STDERR_FILENO, complaint.data(), complaint.size()) < 0 ? 126 : 127);
}

Process::~Process() {
  if (is_running()) kill(id_, SIGKILL);
  reap(0);
}

void Process::reap(int options) {
  int status = 0;
  if (status_ || TEMP_FAILURE_RETRY(waitpid(id_, &status, options)) != id_ || WIFSTOPPED(status))
    return;
  status_ = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

int Process::wait() {
  reap(0);
  return status_.value_or(-1);
}

bool Process::is_running() {
  reap(WNOHANG);
  return !status_;
}

void Process::freeze() {
  if (is_running() && kill(id_, SIGSTOP) == 0) reap(WUNTRACED);
}

std::string Process::output() const { return content_of(output_); }

std::string Process::errors() const { return content_of(errors_); }

std::string sibling_program(const std::string& name) {
  std::error_code ignored;
  const auto path = std::filesystem::read_symlink("/proc/self/exe", ignored).parent_path() / name;
  return access(path.c_str(), X_OK) == 0 ? path.string() : name;
}

void catch_interruptions() {
  for (const int number : {SIGINT, SIGQUIT, SIGTERM, SIGHUP, SIGPIPE, SIGALRM, SIGUSR1, SIGUSR2})
    std::signal(number, [](int) { signal_came = true; });
}

bool interrupted() { return signal_came; }

}  // namespace braid
