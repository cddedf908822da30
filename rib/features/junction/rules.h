// The rules for junctions. Each throws a Problem that names the field.
#pragma once

#include "rib/transactions/view.h"

namespace braid {

void check_junction(v1::Junction& junction);
void check_successor(const v1::Junction& old, const v1::Junction& junction);
void relate_junction(const v1::Junction& junction, Relations& relations);
void check_junction_in(const View& view, const v1::Junction& junction);

// The part of those two that holds for the version in force too.
void relate_references(const v1::Junction& junction, bool watched, Relations& relations);
void require_references(const View& view, const v1::Junction& junction);

}  // namespace braid
