#pragma once

#include "rib/transactions/view.h"

namespace braid {

void check_link(v1::Link& link);
void relate_link(const v1::Link& link, Relations& relations);
void check_link_in(const View& view, const v1::Link& link);

}  // namespace braid
