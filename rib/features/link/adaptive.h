// `balance: adaptive`, for every kind of object that can have it.
#pragma once

#include "rib/transactions/plan.h"

namespace braid {

/// For a bundle or a junction, which has each link once.
void require_weighted_or_adaptive(v1::Balance balance);
void count_if_adaptive(v1::Balance balance, Relations& relations, int tables = 1);
void verify_adaptive(Plan& plan);

/// Of the object that is being installed, unless it is given a title.
void set_balance(const State& state, v1::Balance balance, HopSetSpec& spec, std::string title = {});

void report_adaptive(const State& state, v1::Counters& counters);

}  // namespace braid
