// A greedy solution on the required sides, with a warp for each shot. The shots that it leaves join the queue for min-sum.
//
// As on the CPU, a solution stands only if its clusters are light, and if no logical operator can be made of its columns and
// the *plausible* ones, of whose checks at least half have fired.

struct Predecoder {
    // A bid is a column's worth, above its number.
    static constexpr int COLUMN_BITS = 20, COLUMN_MASK = (1 << COLUMN_BITS) - 1;
    // So few columns that to eliminate is quicker than to look for more loose ends.
    static constexpr int FEW_COLUMNS = 4;

    struct Room {
        Shot shot;
        Desk desk;
        List<MOST_COLUMNS> flipped;  // some perhaps twice
        List<MOST_PLAUSIBLE> plausible[2];
        u64 best;
    };
    // A column in the elimination: its checks, as bits in an order of the shot's own, and then its class.
    static constexpr int CORE_WORDS = MOST_CORE_CHECKS / 64;
    struct Scratch {
        u64 columns[CORE_WORDS + 1][MOST_PLAUSIBLE];
    };

    // Three columns under a rank, in a word of which the least is the same whoever finds it first.
    static constexpr u64 NOT_FOUND = ~0ull;
    static DEVICE u64 packed(u64 order, u64 first, u64 second, u64 third) {
        return ((order << COLUMN_BITS | first) << COLUMN_BITS | second) << COLUMN_BITS | third;
    }
    static DEVICE int unpacked(u64 word, int place) { return int(word >> (2 - place) * COLUMN_BITS) & COLUMN_MASK; }

    // Its fired checks less its others.
    static DEVICE int gain_of(const Row &row, const Checks &checks) {
        int gain = 0;
        each_check(row, [&](int check) { gain += 2 * bit_of(checks, check) - 1; });
        return gain;
    }

    static DEVICE int lowest_fired(const Row &row, const Checks &checks) {
        int lowest = NO_CHECK;
        each_check(row, [&](int check) { if (bit_of(checks, check)) lowest = lesser(lowest, check); });
        return lowest;
    }

    static DEVICE void collect_bids(const Tables &t, Room &room, bool lists_plausible) {
        Desk &desk = room.desk;
        SHARE(place, desk.fired.count) desk.of_check[desk.fired.at[place]] = 0;
        barrier();
        SHARE(edge, desk.fired.count * DEGREE) {
            const int check = desk.fired.at[edge / DEGREE], column = t.columns_of[check][edge % DEGREE];
            if (column == NO_COLUMN) continue;
            const Row row = checks_of(t, column);
            const int gain = gain_of(row, room.shot.residual);
            if (gain < 0) continue;
            if (lists_plausible && lowest_fired(row, room.shot.residual) == check) room.plausible[0].append(column);
            const int worth = lesser(gain * CHECK_WORTH + COST_LIMIT + 1 - t.costs[column], LARGEST >> COLUMN_BITS);
            if (gain > 0) atomic_max(desk.of_check[check], worth << COLUMN_BITS | column);
        }
        barrier();
    }

    // A column wins if it has the best bid at each of its fired checks. The lowest of them lists it.
    static DEVICE void take_winners(const Tables &t, Room &room) {
        Desk &desk = room.desk;
        SHARE(place, desk.fired.count) {
            const int own = desk.fired.at[place], bid = desk.of_check[own];
            if (bid == 0) continue;
            bool wins = true;
            each_check(checks_of(t, bid & COLUMN_MASK), [&](int check) {
                if (bit_of(room.shot.residual, check)) wins &= check >= own && desk.of_check[check] == bid;
            });
            if (wins) room.flipped.append(bid & COLUMN_MASK);
        }
        barrier();
    }

    // Where no column gains, the fewest that leave no check unsatisfied.
    static DEVICE void complete_exactly(const Tables &t, Room &room) {
        constexpr int DEPTH = SEARCH_DEPTH < 3 ? SEARCH_DEPTH : 3;
        if (leads()) room.best = NOT_FOUND;
        barrier();
        search_exactly(t, room.shot.residual, room.desk, DEPTH, [&](const int (&columns)[LIGHT], int count) {
            atomic_min(room.best, packed(count, columns[0], count > 1 ? columns[1] : 0, count > 2 ? columns[2] : 0));
        });
        barrier();
        if (leads() && room.best != NOT_FOUND)
            for (int each = 0; each < int(room.best >> 3 * COLUMN_BITS); each++) room.flipped.append(unpacked(room.best, each));
        barrier();
    }

    static DEVICE bool explain(const Tables &t, Room &room, int &round) {
        Shot &shot = room.shot;
        SHARE(word, REQUIRED_WORDS) shot.residual[word] = shot.syndrome[word];
        if (leads()) room.flipped.count = room.plausible[0].count = 0;
        for (round = 0;; round++) {
            list_fired(shot.residual, 0, REQUIRED_WORDS, room.desk);
            if (room.desk.fired.count == 0) return true;
            if (!PREDECODES || round == MOST_ROUNDS || room.desk.fired.overflowed()) return false;
            const int before = room.flipped.count;
            collect_bids(t, room, round == 0);
            take_winners(t, room);
            if (room.flipped.count == before) complete_exactly(t, room);
            if (room.flipped.count == before || room.flipped.overflowed()) return false;
            SHARE_RANGE(member, before, room.flipped.count)
                each_check(checks_of(t, room.flipped.at[member]), [&](int check) { toggle(shot.residual, check); });
        }
    }

    static DEVICE void keep_odd_flips(Room &room) {
        SHARE(member, room.flipped.count) {
            int times = 0, first = LARGEST;
            for (int other = 0; other < room.flipped.count; other++)
                if (room.flipped.at[other] == room.flipped.at[member]) times++, first = lesser(first, other);
            if (times & 1 && first == member) room.shot.solution.append(room.flipped.at[member]);
        }
        barrier();
    }

    // Most heavy clusters are detours. This replaces two or three columns by one that does the same, if it can.
    static DEVICE bool take_shortcut(const Tables &t, Room &room) {
        List<MOST_COLUMNS> &solution = room.shot.solution;
        const int count = solution.count;
        if (leads()) room.best = NOT_FOUND;
        barrier();
        SHARE(pair, count * count) {
            const int first = solution.at[pair / count], second = solution.at[pair % count];
            for (int member = 0; member < count && first < second; member++) {
                // Where the third is the second, it is none.
                const int third = solution.at[member];
                if (third < second) continue;
                const u64 is_third = third > second;
                const u64 flips = t.class_hashes[first] ^ t.class_hashes[second] ^ is_third * t.class_hashes[third];
                each_fault_with(t, t.fault_hashes[first] ^ t.fault_hashes[second] ^ is_third * t.fault_hashes[third], [&](int column) {
                    if (t.class_hashes[column] == flips) atomic_min(room.best, packed(!is_third, first, second, third));
                });
            }
        }
        barrier();
        const u64 best = room.best;
        barrier();
        if (best == NOT_FOUND) return false;
        SHARE(member, count) room.flipped.at[member] = solution.at[member];
        barrier();
        if (leads()) {
            u64 hash = 0, flips = 0;
            room.flipped.count = count, solution.count = 0;
            for (int each = 0; each < 3 - int(best >> 3 * COLUMN_BITS); each++) {
                room.flipped.append(unpacked(best, each));
                hash ^= t.fault_hashes[unpacked(best, each)], flips ^= t.class_hashes[unpacked(best, each)];
            }
            each_fault_with(t, hash, [&](int column) { if (t.class_hashes[column] == flips) room.flipped.append(column); });
        }
        barrier();
        keep_odd_flips(room);
        return true;
    }

    // A column that has a check to itself is no part of a logical operator.
    static DEVICE void drop_loose_ends(const Tables &t, Desk &desk, const List<MOST_PLAUSIBLE> &from, List<MOST_PLAUSIBLE> &to) {
        barrier();
        if (leads()) to.count = 0;
        SHARE(check, 32 * REQUIRED_WORDS) desk.of_check[check] = 0;
        barrier();
        SHARE(member, from.count) each_check(checks_of(t, from.at[member]), [&](int check) { atomic_add(desk.of_check[check], 1); });
        barrier();
        SHARE(member, from.count) {
            bool loose = false;
            each_check(checks_of(t, from.at[member]), [&](int check) { loose |= desk.of_check[check] == 1; });
            if (!loose) to.append(from.at[member]);
        }
        barrier();
    }

    // Gives the checks of these columns the numbers from 0, in `of_check`, and returns how many there are.
    static DEVICE int number_checks(const Tables &t, Room &room, const List<MOST_PLAUSIBLE> &columns) {
        Checks &touched = room.shot.residual;
        SHARE(member, columns.count) each_check(checks_of(t, columns.at[member]), [&](int check) { set_bit(touched, check); });
        if (leads()) room.shot.reduced = 0;
        barrier();
        SHARE(word, REQUIRED_WORDS)
            for (u32 bits = touched[word]; bits; bits &= bits - 1)
                room.desk.of_check[32 * word + lowest_bit(bits)] = atomic_add(room.shot.reduced, 1);
        barrier();
        return room.shot.reduced;
    }

    static DEVICE bool eliminates_to_logical(const Tables &t, Room &room, Scratch &scratch, const List<MOST_PLAUSIBLE> &columns) {
        const int count = columns.count, words = (number_checks(t, room, columns) + 63) / 64;
        if (words > CORE_WORDS) return true;
        SHARE(member, count) {
            for (int word = 0; word < words; word++) scratch.columns[word][member] = 0;
            each_check(checks_of(t, columns.at[member]), [&](int check) {
                scratch.columns[room.desk.of_check[check] / 64][member] |= 1ull << room.desk.of_check[check] % 64;
            });
            scratch.columns[words][member] = t.class_hashes[columns.at[member]];
        }
        for (int pivot = 0; pivot < count; pivot++) {
            barrier();
            int first = 0;
            while (first < words && scratch.columns[first][pivot] == 0) first++;
            const u64 leading = scratch.columns[first][pivot], bit = leading & (0 - leading);
            if (first == words && leading != 0) return true;
            SHARE_RANGE(member, pivot + 1, first < words ? count : 0)
                if (scratch.columns[first][member] & bit)
                    for (int word = first; word <= words; word++) scratch.columns[word][member] ^= scratch.columns[word][pivot];
        }
        return false;
    }

    // It starts from an empty `residual`, and uses that up.
    static DEVICE bool may_hold_logical(const Tables &t, Room &room, Scratch &scratch) {
        const Shot &shot = room.shot;
        SHARE(member, shot.solution.count)
            if (gain_of(checks_of(t, shot.solution.at[member]), shot.syndrome) < 0) room.plausible[0].append(shot.solution.at[member]);
        barrier();
        if (room.plausible[0].overflowed()) return true;
        int core = 0, count = room.plausible[0].count;
        for (int before = LARGEST; count > FEW_COLUMNS && count < before; count = room.plausible[core].count) {
            drop_loose_ends(t, room.desk, room.plausible[core], room.plausible[1 - core]);
            before = count, core = 1 - core;
        }
        return count > 0 && eliminates_to_logical(t, room, scratch, room.plausible[core]);
    }

    // Whether all checks have fired of a column on the other side that an error causes together with this one.
    static DEVICE bool has_witness(const Tables &t, const Shot &shot, int column) {
        bool found = false;
        for (int link = t.link_start[column]; link < t.link_start[column + 1] && !found; link++) {
            found = true;
            const int partner = first_column(column >= SIDE_0_COLUMN) + t.link_partners[link];
            each_check(checks_of(t, partner), [&](int check) { found &= bit_of(shot.syndrome, check); });
        }
        return found;
    }

    static DEVICE bool has_light_clusters(const Tables &t, const Buffers &b, Room &room, int rounds) {
        int heaviest;
        while ((heaviest = heaviest_cluster(t, room.shot, room.desk)) > b.heaviest_predecoded)
            if (room.shot.solution.count + 4 > MOST_COLUMNS || !take_shortcut(t, room)) return false;
        // One side alone cannot tell the halves of a logical operator apart, but only the true half has witnesses.
        auto is_alone = [&](int column) { return !has_witness(t, room.shot, column); };
        const int most = rounds <= FEW_ROUNDS ? b.heaviest_unwitnessed : b.heaviest_unwitnessed_late;
        return heaviest <= most || weigh_clusters(t, room.shot, room.desk, is_alone) <= most;
    }

    static DEVICE bool stands(const Tables &t, const Buffers &b, Room &room, Scratch &scratch) {
        int rounds;
        if (b.heaviest_predecoded < 0 || !explain(t, room, rounds)) return false;
        keep_odd_flips(room);
        if (room.shot.solution.count > 0 && (!has_light_clusters(t, b, room, rounds) || may_hold_logical(t, room, scratch))) return false;
        return !may_have_light_competitor(t, room.shot, room.desk);
    }

    static DEVICE void run(const Tables &t, Buffers &b, Room &room, Scratch &scratch) {
        EACH_JOB(number, b.jobs) {
            read_shot(t, b, number, room.shot);
            if (stands(t, b, room, scratch)) {
                write_answer(t, b, number, room.shot, room.shot.solution.count > 0);
            } else {
                if (leads()) b.queue[atomic_add(b.counters[QUEUED], 1)] = number;
                barrier();
            }
        }
    }
};
