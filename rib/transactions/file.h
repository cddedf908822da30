// How the configuration file and the API share the default owner's objects. What the API has done
// to an object of the file holds until the file changes that object. When the file drops it, it
// goes, unless a controller has put it as its own.
#pragma once

#include "rib/transactions/batch.h"

namespace braid {

/// Marks a batch as the whole of the file. Throws what is wrong with its objects.
void take_as_file(Batch& file);

/// Makes the file into the batch that brings a running node in line with it.
void follow_file(Batch& file, const Objects& objects);

/// Makes the file into the first batch, with the objects that a store has kept. `objects` has what
/// they override, and keeps what they still do. False if the file has outdated any of it.
bool lay_over_file(Batch& file, PerKind<Changes> stored, Objects& objects);

}  // namespace braid
