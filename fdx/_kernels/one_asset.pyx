"""The one-asset kernels, for one instruction set. Each folder uses only those above it."""

from cpython.pycapsule cimport PyCapsule_New

from fdx._kernels.book cimport Book, Entries

include "numerics/scalars.pyx"
include "numerics/workspace.pyx"
include "numerics/host.pyx"
include "numerics/piecewise.pyx"
include "numerics/thomas.pyx"
include "numerics/banded.pyx"
include "numerics/explicit.pyx"
include "numerics/obstacles.pyx"
include "numerics/psor.pyx"
include "numerics/averaging.pyx"
include "numerics/interpolation.pyx"
include "numerics/convolution.pyx"
include "numerics/differences.pyx"
include "numerics/schemes.pyx"

include "plan/market.pyx"
include "plan/jump_law.pyx"
include "plan/heston.pyx"
include "plan/pair.pyx"
include "plan/row.pyx"
include "plan/timeline.pyx"
include "plan/life.pyx"
include "plan/point.pyx"
include "plan/limit.pyx"
include "plan/frame.pyx"
include "plan/task.pyx"
include "plan/vol_table.pyx"
include "plan/reach.pyx"
include "plan/simplify.pyx"
include "plan/returns.pyx"
include "plan/outline.pyx"
include "plan/bounds.pyx"
include "plan/scheme.pyx"
include "plan/domain.pyx"
include "plan/counts.pyx"
include "plan/layout.pyx"
include "plan/base.pyx"
include "plan/parts.pyx"
include "plan/tails.pyx"
include "plan/lines.pyx"
include "plan/vanilla.pyx"
include "plan/plan.pyx"
include "plan/nodes.pyx"

include "steps/layer.pyx"
include "steps/constraints.pyx"
include "steps/edges.pyx"
include "steps/uniform.pyx"
include "steps/gaussian.pyx"
include "steps/one_floor.pyx"
include "steps/vanilla.pyx"
include "steps/stencil.pyx"
include "steps/wide_edges.pyx"
include "steps/exercise.pyx"
include "steps/pinch.pyx"
include "steps/general.pyx"
include "steps/local_vol.pyx"
include "steps/vol_means.pyx"
include "steps/jump_matrix.pyx"
include "steps/jumps.pyx"
include "steps/lattice.pyx"
include "steps/adi.pyx"
include "steps/across.pyx"
include "steps/push.pyx"

include "march/routes.pyx"
include "march/cuts.pyx"
include "march/payoff.pyx"
include "march/ghosts.pyx"
include "march/dividends.pyx"
include "march/state.pyx"
include "march/clock.pyx"
include "march/sources.pyx"
include "march/record.pyx"
include "march/dates.pyx"
include "march/formula.pyx"
include "march/interval.pyx"
include "march/tree.pyx"
include "march/reading.pyx"
include "march/march.pyx"
include "march/vanilla.pyx"
include "march/plane.pyx"
include "march/plane_reading.pyx"

include "refine/estimate.pyx"
include "refine/greeks.pyx"
include "refine/outcome.pyx"
include "refine/levels.pyx"
include "refine/ladder.pyx"
include "refine/queue.pyx"

include "asian/pieces.pyx"
include "asian/spells.pyx"
include "asian/diffusion.pyx"
include "asian/asian_row.pyx"
include "asian/asian_book.pyx"

include "systems.pyx"


cdef size_t any_workspace_size(const Book* book) noexcept nogil:
    return max(workspace_size(book), asian_workspace_size(book) if is_asian(book) else 0)


cdef int price_any_book(const Book* book, void* memory) except -1 nogil:
    return price_asians(book, memory) if is_asian(book) else price_book(book, memory)


# What this build offers to the modules that are compiled only once.
cdef Entries ENTRIES = Entries(any_workspace_size, price_any_book, systems_size, run_systems, cell_average)
entries = PyCapsule_New(&ENTRIES, "fdx.entries", NULL)
