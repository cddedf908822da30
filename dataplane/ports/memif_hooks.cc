// DPDK's memif driver unmaps its rings without waiting for the workers, and frees a socket that it
// still listens on. It reports neither, so these stand in for three calls that it makes on the way.
#include "dataplane/ports/memif_hooks.h"

#include <dlfcn.h>
#include <rte_interrupts.h>
#include <sys/socket.h>
#include <unistd.h>

#include <map>
#include <mutex>
#include <string_view>

namespace braid {
namespace {

struct MemifHooks {
  std::mutex handling;
  std::function<void()> handler;
  std::mutex listing;
  std::map<const rte_intr_handle*, rte_intr_callback_fn> listeners;
};

MemifHooks& memif_hooks() {
  static MemifHooks hooks;
  return hooks;
}

template <class Function>
Function* in_dpdk(const char* name) {
  return reinterpret_cast<Function*>(dlsym(RTLD_NEXT, name));
}

bool is_memifs(rte_intr_callback_fn callback) {
  Dl_info place{};
  return dladdr(reinterpret_cast<void*>(callback), &place) != 0 &&
         std::string_view(place.dli_fname).find("librte_net_memif") != std::string_view::npos;
}

int descriptor_of(const rte_intr_handle* handle) {
  return in_dpdk<int(const rte_intr_handle*)>("rte_intr_fd_get")(handle);
}

bool is_listening(int socket) {
  int listens = 0;
  socklen_t size = sizeof listens;
  return getsockopt(socket, SOL_SOCKET, SO_ACCEPTCONN, &listens, &size) == 0 && listens != 0;
}

/// Null unless it is a listener's.
rte_intr_callback_fn forget_listener(const rte_intr_handle* handle) {
  const std::scoped_lock lock(memif_hooks().listing);
  const auto listener = memif_hooks().listeners.extract(handle);
  return listener ? listener.mapped() : nullptr;
}

}  // namespace

void on_memif_disconnection(std::function<void()> handler) {
  const std::scoped_lock lock(memif_hooks().handling);
  memif_hooks().handler = std::move(handler);
}

}  // namespace braid

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)

extern "C" int rte_intr_callback_register(const rte_intr_handle* handle,
                                          rte_intr_callback_fn callback, void* argument) {
  using namespace braid;
  if (is_memifs(callback) && is_listening(descriptor_of(handle))) {
    const std::scoped_lock lock(memif_hooks().listing);
    memif_hooks().listeners[handle] = callback;
  }
  return in_dpdk<decltype(rte_intr_callback_register)>(__func__)(handle, callback, argument);
}

extern "C" int rte_intr_callback_unregister(const rte_intr_handle* handle,
                                            rte_intr_callback_fn callback, void* argument) {
  using namespace braid;
  if (is_memifs(callback) && forget_listener(handle) == nullptr) {
    const std::scoped_lock lock(memif_hooks().handling);
    if (memif_hooks().handler) memif_hooks().handler();
  }
  return in_dpdk<decltype(rte_intr_callback_unregister)>(__func__)(handle, callback, argument);
}

/// Under another name here, since DPDK 22.11 declares it experimental.
extern "C" void free_interrupt_handle(rte_intr_handle* handle) asm("rte_intr_instance_free");
extern "C" void free_interrupt_handle(rte_intr_handle* handle) {
  using namespace braid;
  if (const rte_intr_callback_fn callback = forget_listener(handle)) {
    // NOLINTNEXTLINE(performance-no-int-to-ptr): DPDK's word for any argument
    void* const any = reinterpret_cast<void*>(-1);
    in_dpdk<decltype(rte_intr_callback_unregister)>("rte_intr_callback_unregister")(handle,
                                                                                    callback, any);
    close(descriptor_of(handle));
  }
  in_dpdk<void(rte_intr_handle*)>("rte_intr_instance_free")(handle);
}

// NOLINTEND(readability-inconsistent-declaration-parameter-name)
