/* The public header: every declaration in api/ that the engine's own files need. */
#ifndef FORCEMILL_H
#define FORCEMILL_H

#include <stddef.h>
#include <stdint.h>

#include "api/functions.h"
#include "api/neighbours.h"
#include "api/rows.h"
#include "api/sites.h"

#endif
