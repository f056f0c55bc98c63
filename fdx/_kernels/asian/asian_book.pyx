# A book of Asian options. Rows are taken in blocks, level by level, and the marches of a level fill vectors.
# The strike is only where a march is read, so rows that differ in nothing else share one.

from fdx._kernels.book cimport FIX, GREEK_COUNT, Book
from fdx._kernels.numerics.simd cimport LANES, flush_denormals, restore_mode

cdef enum:
    ASIAN_BLOCK = 64  # more would leave fewer lanes idle on the finer levels, and fall out of the cache
    MOST_SPELLS = 10 * (ASIAN_STEPS << (ASIAN_LEVELS - 1)) + 8  # a level takes at most ten for each of its steps
    MOST_SINH_NODES = (ASIAN_CELLS << (ASIAN_LEVELS - 1)) + 1


cdef struct AsianReader:
    AsianRow* row
    int quantity, lane

cdef struct AsianQueue:
    const Book* book
    Host host
    SinhNode* nodes
    Pieces plain, bumped
    int lane_count, reader_count
    Diffusion lanes[LANES]
    AsianRow rows[ASIAN_BLOCK]
    AsianReader readers[4 * ASIAN_BLOCK]  # for a price and three bumps


cdef inline bint is_asian(const Book* book) noexcept nogil:
    return book.leg_count and book.legs[0].clause_count and book.legs[0].clauses[0].action == FIX


cdef size_t asian_workspace_size(const Book* book) noexcept nogil:
    cdef size_t lists = 2 * most_pieces(book) * sizeof(Piece) + LANES * MOST_SPELLS * sizeof(Spell)
    return sizeof(AsianQueue) + lists + MOST_SINH_NODES * sizeof(SinhNode) + 32 * WIDEST


cdef int price_asians(const Book* book, void* memory) except -1 nogil:
    cdef AsianQueue* queue = <AsianQueue*>aligned(memory)
    cdef char* start = <char*>queue + rounded_up(sizeof(AsianQueue))
    cdef Workspace workspace = Workspace(start)
    cdef int i
    queue.book, queue.host = book, Host(book.host, flush_denormals(), 0)
    queue.nodes = <SinhNode*>reserve(&workspace, MOST_SINH_NODES * sizeof(SinhNode))
    queue.plain.items = <Piece*>reserve(&workspace, most_pieces(book) * sizeof(Piece))
    queue.bumped.items = <Piece*>reserve(&workspace, most_pieces(book) * sizeof(Piece))
    for i in range(LANES):
        queue.lanes[i].spells = <Spell*>reserve(&workspace, MOST_SPELLS * sizeof(Spell))
    # As in `price_book`, so that the clean-up needs no GIL.
    cdef int status = (<int (*)(AsianQueue*) noexcept nogil>serve_asians)(queue)
    give_back(&workspace, start)
    restore_mode(queue.host.mode)
    return status


cdef int serve_asians(AsianQueue* queue) except -1 nogil:
    cdef const Book* book = queue.book
    cdef AsianRow* row
    cdef Py_ssize_t first = 0, count, k
    cdef int level
    queue.lane_count = queue.reader_count = 0
    while first < book.rows:
        count = min(book.rows - first, <Py_ssize_t>ASIAN_BLOCK)
        for k in range(count):
            plan_asian(queue.rows + k, book, first + k, &queue.plain)
            count_work(&queue.host, 10 * most_pieces(book))
        for level in range(ASIAN_LEVELS):
            for k in range(count):
                row = queue.rows + k
                if not row.done and level >= row.first_level:
                    add_marches(queue, row, level)
            run_marches(queue, level)
            for k in range(count):
                row = queue.rows + k
                if not row.done and level >= row.first_level:
                    note_level(row)
                    if level >= row.first_level + 2:
                        conclude_asian(row, level)
        for k in range(count):
            book.write(book, first + k, &queue.rows[k].outcome)
        first += count
    return 0


cdef int add_marches(AsianQueue* queue, AsianRow* row, int level) except -1 nogil:
    """One for the price, and one for each bump. All are read at the unbumped z, so that their errors cancel."""
    cdef Diffusion* march
    cdef Pieces* pieces
    cdef Span positions
    cdef int k, i
    cut_into_pieces(&row.average, no_bump(), &queue.plain)
    weigh_pieces(&queue.plain, &positions)
    for k in range(GREEK_COUNT + 1):
        if not is_marched(queue.book, k):
            continue
        march, pieces = &queue.lanes[queue.lane_count], &queue.plain if k == ASIAN_PRICE else &queue.bumped
        if k != ASIAN_PRICE:
            cut_into_pieces(&row.average, asian_bump(row, k), pieces)
        march.width, march.spacing, march.kink = row.width, row.spacing / (1 << level), row.kink << level
        march.spell_count = row.steps = lay_spells(march.spells, pieces, queue.plain.items, ASIAN_STEPS << level)
        count_work(&queue.host, 10 * pieces.count)
        i, row.moved[k] = 0, pieces.position
        while i < queue.lane_count and not is_same_march(queue.lanes + i, march):
            i += 1
        queue.readers[queue.reader_count] = AsianReader(row, k, i)
        queue.reader_count, queue.lane_count = queue.reader_count + 1, max(queue.lane_count, i + 1)
        if queue.lane_count == LANES:
            run_marches(queue, level)
    return 0


cdef int run_marches(AsianQueue* queue, int level) except -1 nogil:
    cdef const AsianReader* reader
    cdef int k
    if queue.lane_count:
        diffuse(queue.nodes, &queue.host, queue.lanes, queue.lane_count, ASIAN_CELLS << level)
    for k in range(queue.reader_count):
        reader = queue.readers + k
        reader.row.found[reader.quantity] = read_diffusion(
            queue.nodes, ASIAN_CELLS << level, queue.lanes + reader.lane, reader.lane, reader.row.start
        )
    queue.lane_count = queue.reader_count = 0
    return 0
