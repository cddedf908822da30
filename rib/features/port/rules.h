// The rules for ports. Each throws a Problem that names the field.
#pragma once

#include <vector>

#include "braid/v1/config.pb.h"

namespace braid {

inline uint32_t mtu_of(const v1::Port& port) { return port.has_mtu() ? port.mtu() : 1500; }
inline uint32_t tx_queues_of(const v1::Port& port) { return std::max(port.tx_queues(), 1U); }

void check_port(v1::Port& port);
void check_distinct(const v1::Port& port, const std::vector<v1::Port>& earlier);
void check_tc_queues(const v1::Port& port);
/// `given` with what it leaves out taken from `running`, whose fixed fields it must not change.
v1::Port merge_port(const v1::Port& running, const v1::Port& given);

}  // namespace braid
