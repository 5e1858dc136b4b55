// The guarantee for light errors. A solution with w columns stands only if no error of up to min(4, max(2, w - 1)) faults
// has its syndrome and another class. Most shots have no such error at all, which a bound shows. The others are searched.

constexpr int LIGHT = 4;

template <class Step> DEVICE void each_fault_with(const Tables &t, u64 hash_of_checks, Step step) {
    const int bucket = int(hash_of_checks >> (64 - BUCKET_BITS));
    for (int entry = t.bucket_start[bucket]; entry < t.bucket_start[bucket + 1]; entry++)
        if (t.fault_hashes[t.bucket_faults[entry]] == hash_of_checks) step(int(t.bucket_faults[entry]));
}

// Calls `visit(faults, count)` for each set of up to `depth` faults whose checks are the listed ones, unless part of it is such
// a set already. One fault must be on the lowest check that is left, and the last is looked up by its hash.
template <class Visit> struct ExactSearch {
    const Tables &t;
    const Checks &checks;
    const List<MOST_FIRED> &fired;
    int depth;
    Visit visit;
    int chosen[LIGHT];

    DEVICE void run() {
        u64 hash = 0;
        for (int place = 0; place < fired.count; place++) hash ^= t.check_hashes[fired.at[place]];
        extend<0>(hash, rank(), team_size());
    }

    template <int COUNT> DEVICE void extend(u64 hash, int first, int stride) {
        if (hash == 0) return;
        if (first == 0) each_fault_with(t, hash, [&](int last) { chosen[COUNT] = last, visit(chosen, COUNT + 1); });
        if constexpr (COUNT + 2 <= SEARCH_DEPTH) {
            if (COUNT + 2 > depth) return;
            int weight = 0;
            const int check = lowest_left<COUNT>(weight);
            if (check == NO_CHECK || weight > (depth - COUNT) * WEIGHT) return;
            for (int entry = t.fault_start[check] + first; entry < t.fault_start[check + 1]; entry += stride)
                extend<COUNT + 1>(hash ^ t.fault_hashes[chosen[COUNT] = t.faults[entry]], 0, 1);
        }
    }

    template <int COUNT> DEVICE int lowest_left(int &weight) const {
        Row rows[COUNT + 1];
        UNROLLED for (int each = 0; each < COUNT; each++) rows[each] = checks_of(t, chosen[each]);
        int lowest = NO_CHECK;
        auto consider = [&](int check, bool is_listed) {
            int flips = 0;
            UNROLLED for (int each = 0; each < COUNT; each++) each_check(rows[each], [&](int own) { flips += own == check; });
            // At most two are chosen, so a check that is left is seen once.
            if ((flips & 1) != is_listed) weight++, lowest = lesser(lowest, check);
        };
        for (int place = 0; place < fired.count; place++) consider(fired.at[place], true);
        UNROLLED for (int each = 0; each < COUNT; each++)
            each_check(rows[each], [&](int check) { if (!bit_of(checks, check)) consider(check, false); });
        return lowest;
    }
};

template <class Visit> DEVICE void search_exactly(const Tables &t, const Checks &checks, const Desk &desk, int depth, Visit visit) {
    ExactSearch<Visit>{t, checks, desk.fired, depth, visit, {}}.run();
}

// Whether over `most` of a side's fired checks have no fault in common. It uses up `residual`.
DEVICE bool has_scattered_checks(const Tables &t, Shot &shot, int side, int most) {
    SHARE_RANGE(word, first_word(side), end_word(side)) shot.residual[word] = shot.syndrome[word];
    for (int found = 0; found <= most; found++) {
        barrier();
        int check = LARGEST;
        SHARE_RANGE(word, first_word(side), end_word(side))
            if (shot.residual[word]) check = lesser(check, 32 * word + lowest_bit(shot.residual[word]));
        check = team_min(shot.reduced, check);
        if (check == LARGEST) return false;
        if (found < most)
            SHARE_RANGE(entry, t.fault_start[check], t.fault_start[check + 1])
                each_check(checks_of(t, t.faults[entry]), [&](int near) { atomic_and(shot.residual[near >> 5], ~(1u << (near & 31))); });
    }
    return true;
}

DEVICE bool may_have_light_competitor(const Tables &t, Shot &shot, Desk &desk) {
    const int depth = lesser(LIGHT, greater(2, shot.solution.count - 1));
    if (shot.solution.count == 0 && !HAS_TWINS) return false;
    int total = 0;
    for (int side = 1; side >= 0; side--) {
        int fired = 0;
        SHARE_RANGE(word, first_word(side), end_word(side)) fired += count_bits(shot.syndrome[word]);
        total += fired = team_sum(shot.reduced, fired);
        if (fired > depth * WEIGHT) return false;
    }
    if (total == 0) return false;
    for (int side = 1; side >= 0; side--)
        if (has_scattered_checks(t, shot, side, depth)) return false;
    if (depth > SEARCH_DEPTH) return true;
    // An error has one fault or none on each side, so a competitor differs in class on one of them.
    bool found = false;
    for (int side = FIRST_REQUIRED; side < 2; side++) {
        list_fired(shot.syndrome, first_word(side), end_word(side), desk);
        const u64 own = class_of(t, shot, first_column(side), end_column(side));
        // Two errors can cancel on this side in all but their class, and show on the other.
        found |= desk.fired.count == 0 && (own != 0 || HAS_TWINS);
        search_exactly(t, shot.syndrome, desk, depth, [&](const int (&faults)[LIGHT], int count) {
            u64 other = 0;
            UNROLLED for (int each = 0; each < LIGHT; each++) if (each < count) other ^= t.class_hashes[faults[each]];
            found |= other != own;
        });
    }
    return barrier_any(found);
}
