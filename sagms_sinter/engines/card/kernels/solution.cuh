// A shot and its solution in a team's room, and what both stages do with them. `tables.py` explains the numbering.
// A function that has a barrier in it is for the whole team to call.

constexpr int NO_CHECK = 32 * CHECK_WORDS, NO_COLUMN = COLUMNS;
constexpr int REQUIRED_WORDS = FIRST_REQUIRED ? SIDE_0_WORD : CHECK_WORDS;
constexpr int QUEUED = 0, TAKEN = 1;  // the counters

DEVICE int first_word(int side) { return side ? 0 : SIDE_0_WORD; }
DEVICE int end_word(int side) { return side ? SIDE_0_WORD : CHECK_WORDS; }
DEVICE int first_column(int side) { return side ? 0 : SIDE_0_COLUMN; }
DEVICE int end_column(int side) { return side ? SIDE_0_COLUMN : COLUMNS; }

// The last word stays zero, for the padding of a fault's checks.
using Checks = u32[CHECK_WORDS + 1];
using Row = Pack<Index, ROW_LENGTH>;

DEVICE Row checks_of(const Tables &t, int fault) { return load_pack<ROW_LENGTH>(t.checks[fault][0]); }

template <class Step> DEVICE void each_check(const Row &row, Step step) {
    UNROLLED for (int place = 0; place < WEIGHT; place++) if (row.at[place] != NO_CHECK) step(int(row.at[place]));
}

// Threads append in any order. What does not fit is counted all the same.
template <int MOST> struct List {
    int count;
    Index at[MOST];
    DEVICE void append(int value) {
        int place = atomic_add(count, 1);
        if (place < MOST) at[place] = value;
    }
    DEVICE bool overflowed() const { return count > MOST; }
};

struct Shot {
    Checks syndrome, residual;
    List<MOST_COLUMNS> solution;  // on the required sides
    int reduced;                  // for `team_min` and its like
};

// What judging a solution needs, and nothing else does.
struct Desk {
    int of_check[32 * REQUIRED_WORDS];
    int cluster[MOST_COLUMNS], cost[MOST_COLUMNS];
    List<MOST_FIRED> fired;
};

DEVICE void read_shot(const Tables &t, const Buffers &b, int number, Shot &shot) {
    SHARE(word, CHECK_WORDS + 1) shot.syndrome[word] = shot.residual[word] = 0;
    if (leads()) shot.solution.count = 0;
    barrier();
    SHARE(word, SYNDROME_WORDS) for (u32 bits = b.syndromes[number][word]; bits; bits &= bits - 1) {
        const int check = t.check_of[32 * word + lowest_bit(bits)];
        if (check != NO_CHECK) toggle(shot.syndrome, check);
    }
    barrier();
}

DEVICE void list_fired(const Checks &checks, int first, int end, Desk &desk) {
    barrier();
    if (leads()) desk.fired.count = 0;
    barrier();
    SHARE_RANGE(word, first, end) for (u32 bits = checks[word]; bits; bits &= bits - 1) desk.fired.append(32 * word + lowest_bit(bits));
    barrier();
}

// Its part in the logical class, from the columns of these numbers. It needs no team.
DEVICE u64 class_of(const Tables &t, const Shot &shot, int first, int end) {
    u64 hash = 0;
    for (int member = 0; member < shot.solution.count; member++) {
        const int column = shot.solution.at[member];
        if (first <= column && column < end) hash ^= t.class_hashes[column];
    }
    return hash;
}

// A cluster is a set of its columns that hang together through checks. Each takes the lowest number of its neighbours.
DEVICE void find_clusters(const Tables &t, const Shot &shot, Desk &desk) {
    const int count = shot.solution.count;
    SHARE(member, count) {
        desk.cluster[member] = member;
        each_check(checks_of(t, shot.solution.at[member]), [&](int check) { atomic_max(desk.of_check[check], LARGEST); });
    }
    barrier();
    for (bool changed = true; changed;) {
        SHARE(member, count)
            each_check(checks_of(t, shot.solution.at[member]), [&](int check) { atomic_min(desk.of_check[check], desk.cluster[member]); });
        barrier();
        changed = false;
        SHARE(member, count) each_check(checks_of(t, shot.solution.at[member]), [&](int check) {
            if (desk.of_check[check] < desk.cluster[member]) desk.cluster[member] = desk.of_check[check], changed = true;
        });
        changed = barrier_any(changed);
    }
}

// Of the clusters that were last found, by the costs of the columns for which `counts(column)` holds.
template <class Test> DEVICE int weigh_clusters(const Tables &t, Shot &shot, Desk &desk, Test counts) {
    const int count = shot.solution.count;
    SHARE(member, count) desk.cost[member] = 0;
    barrier();
    SHARE(member, count)
        if (counts(int(shot.solution.at[member]))) atomic_add(desk.cost[desk.cluster[member]], int(t.costs[shot.solution.at[member]]));
    barrier();
    int heaviest = 0;
    SHARE(member, count) heaviest = greater(heaviest, desk.cost[member]);
    return team_max(shot.reduced, heaviest);
}

DEVICE int heaviest_cluster(const Tables &t, Shot &shot, Desk &desk) {
    find_clusters(t, shot, desk);
    return weigh_clusters(t, shot, desk, [](int) { return true; });
}

DEVICE void write_answer(const Tables &t, Buffers &b, int number, const Shot &shot, int iterations) {
    const int count = shot.solution.count;
    SHARE(word, OBSERVABLE_WORDS) {
        u32 flips = 0;
        for (int member = 0; member < count; member++) flips ^= t.observables[shot.solution.at[member]][word];
        b.predictions[number][word] = flips;
    }
    if (CORRECTS) SHARE(member, MOST_COLUMNS) b.corrections[number][member] = member < count ? shot.solution.at[member] : NO_COLUMN;
    if (leads()) b.outcomes[number] = iterations << STATUS_BITS | SOLVED;
    barrier();
}
