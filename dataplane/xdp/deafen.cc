#include "dataplane/xdp/deafen.h"

#include <bpf/bpf.h>
#include <linux/pkt_cls.h>

#include <array>

namespace braid {

Descriptor deafen_linux_on(unsigned interface) {
  const std::array<bpf_insn, 2> drop = {
      {{.code = BPF_ALU64 | BPF_MOV | BPF_K, .dst_reg = BPF_REG_0, .imm = TC_ACT_SHOT},
       {.code = BPF_JMP | BPF_EXIT}}};
  const Descriptor program(bpf_prog_load(BPF_PROG_TYPE_SCHED_CLS, "braid_deafen", "BSD",
                                         drop.data(), drop.size(), nullptr));
  constexpr int kTcxIngress = 46;  // which Debian 12's headers lack
  return Descriptor(bpf_link_create(program.get(), static_cast<int>(interface),
                                    static_cast<bpf_attach_type>(kTcxIngress), nullptr));
}

}  // namespace braid
