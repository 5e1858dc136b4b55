// Layered min-sum on two sides that are linked through their priors, with a team for each shot in the queue.
//
// A first solution that is in doubt gets second opinions, from members with random memory strengths. If they all agree it
// stands. If one dissents, or too few converge, the shot is handed over.

struct MinSum {
    // LANES threads share a check, with EDGES each. A thread that is alone takes all those parts.
    static constexpr int PARTS = ALONE ? LANES : 1, PER_WORD = 4 / sizeof(Index), EDGE_WORDS = EDGES / PER_WORD + 1;
    // What a part last sent: the usual size, the size for its smallest input, that input's place, and the signs.
    static constexpr int SIZE_BITS = 9, SIZE_MASK = (1 << SIZE_BITS) - 1, PLACE_BITS = sizeof(Sent) == 4 ? 4 : 6;
    static constexpr int NO_PLACE = (1 << PLACE_BITS) - 1, FIRST_SIGN = 2 * SIZE_BITS + PLACE_BITS;
    static_assert(MESSAGE_LIMIT <= SIZE_MASK && FIRST_SIGN + EDGES <= 8 * sizeof(Sent), "a part's messages fit a word");
    static constexpr int WIDEST = SIDE_0_COLUMN > COLUMNS - SIDE_0_COLUMN ? SIDE_0_COLUMN : COLUMNS - SIDE_0_COLUMN;

    struct alignas(16) Room {
        i16 beliefs[COLUMNS + 8];
        union {
            u32 offers[LINKED ? WIDEST / 2 : 4];  // in 16 bits each: the cheapest cause of a column of the side that is next
            Desk desk;
        };
        Shot shot;
    };
    struct alignas(16) Scratch {
        i16 priors[COLUMNS];
        Sent sent[LAYERS + 1][WIDTH];
    };
    using Eight = Pack<i16, 8>;

    struct Part {
        u32 words[EDGE_WORDS];  // its columns, and then the check
        Sent sent;
        DEVICE int operator[](int edge) const { return Index(words[edge / PER_WORD] >> 16 * (edge % PER_WORD)); }
    };

    static DEVICE int partner_side(int side) { return FIRST_SIDE ? 1 : 1 - side; }

    static DEVICE void update_priors(const Tables &t, Room &room, Scratch &scratch, int side, int member, int iteration) {
        const bool is_informed = LINKED && (iteration > 0 || side > FIRST_SIDE), remembers = member > 0 || iteration >= SOFT_START;
        SHARE_RANGE(group, first_column(side) / 8, end_column(side) / 8) {
            const int column = 8 * group;
            Eight costs = load_pack<8>(t.costs[column]), beliefs = {}, priors = {}, memory = {};
            if (is_informed) {
                const auto offers = load_pack<4>(room.offers[(column - first_column(side)) / 2]);
                UNROLLED for (int each = 0; each < 8; each++) costs.at[each] = i16(offers.at[each / 2] >> 16 * (each % 2));
            }
            if (iteration > 0) beliefs = load_pack<8>(room.beliefs[column]), priors = load_pack<8>(scratch.priors[column]);
            if (remembers) memory = load_pack<8>(t.memory[member][column]);
            UNROLLED for (int each = 0; each < 8; each++) {
                const int prior = costs.at[each] + ((beliefs.at[each] - costs.at[each]) * memory.at[each] >> 8);
                beliefs.at[each] += prior - priors.at[each];
                priors.at[each] = prior;
            }
            store_pack(room.beliefs[column], beliefs);
            store_pack(scratch.priors[column], priors);
        }
        barrier();
    }

    static DEVICE Part fetch(const Tables &t, const Scratch &scratch, int layer, int slot, bool is_first) {
        Part part;
        UNROLLED for (int word = 0; word < EDGE_WORDS; word++) part.words[word] = t.layers[layer][word][slot];
        part.sent = is_first ? 0 : scratch.sent[layer][slot];
        return part;
    }

    static DEVICE void update_check(Room &room, Scratch &scratch, const Part (&parts)[PARTS], int layer, int slot, int gain) {
        const int check = parts[0][EDGES];
        if (whole_warp(check == NO_CHECK)) return;
        int inputs[PARTS][EDGES], smallest = MESSAGE_LIMIT, second = MESSAGE_LIMIT, sign = 0;
        for (int part = 0; part < PARTS; part++) {
            const Sent sent = parts[part].sent;
            const int usual = sent & SIZE_MASK, special = sent >> SIZE_BITS & SIZE_MASK, place = sent >> 2 * SIZE_BITS & NO_PLACE;
            UNROLLED for (int edge = 0; edge < EDGES; edge++) {
                const int size = edge == place ? special : usual;
                const int input = room.beliefs[parts[part][edge]] - (sent >> (FIRST_SIGN + edge) & 1 ? -size : size);
                second = lesser(second, greater(smallest, magnitude(input)));
                smallest = lesser(smallest, magnitude(input));
                sign ^= inputs[part][edge] = input;
            }
        }
        UNROLLED for (int distance = PARTS; distance < LANES; distance *= 2) {
            const int their_smallest = from_partner(smallest, distance);
            second = lesser(lesser(second, from_partner(second, distance)), greater(smallest, their_smallest));
            smallest = lesser(smallest, their_smallest);
            sign ^= from_partner(sign, distance);
        }
        sign ^= -bit_of(room.shot.syndrome, check);
        const int usual = smallest * gain >> 8, special = second * gain >> 8;
        for (int part = 0; part < PARTS; part++) {
            Sent signs = 0;
            int place = NO_PLACE;
            UNROLLED for (int edge = 0; edge < EDGES; edge++) {
                // If two inputs are the smallest, both sizes are equal.
                const int input = inputs[part][edge], column = parts[part][edge];
                const bool is_smallest = magnitude(input) == smallest, is_negative = (sign ^ input) < 0;
                const int size = is_smallest ? special : usual;
                place = is_smallest ? edge : place;
                signs |= Sent(is_negative) << edge;
                if (column != NO_COLUMN) room.beliefs[column] = input + (is_negative ? -size : size);
            }
            scratch.sent[layer][slot + part] = signs << FIRST_SIGN | place << 2 * SIZE_BITS | special << SIZE_BITS | usual;
        }
    }

    // The checks of a layer share no column.
    static DEVICE void sweep(const Tables &t, Room &room, Scratch &scratch, int side, int gain, bool is_first) {
        const int first = side ? 0 : SIDE_0_LAYER, end = side ? SIDE_0_LAYER : LAYERS;
        Part parts[PARTS];
        if constexpr (ALONE) {
            for (int layer = first; layer < end; layer++)
                for (int slot = 0; slot < WIDTH; slot += LANES) {
                    for (int part = 0; part < PARTS; part++) parts[part] = fetch(t, scratch, layer, slot + part, is_first);
                    update_check(room, scratch, parts, layer, slot, gain);
                }
        } else {
            // Memory is slow to answer, so each layer is asked for while the one before is worked on.
            Part next = fetch(t, scratch, first, rank(), is_first);
            for (int layer = first; layer < end; layer++) {
                parts[0] = next;
                next = fetch(t, scratch, layer + 1, rank(), is_first);
                update_check(room, scratch, parts, layer, rank(), gain);
                barrier();
            }
        }
        barrier();
    }

    static DEVICE void lower_offer(Room &room, int place, int cost) {
        u32 &word = room.offers[place / 2];
        const int shift = 16 * (place % 2);
        for (u32 seen = peek(word); i16(seen >> shift) > cost;) {
            const u32 expected = seen;
            seen = compare_and_swap(word, expected, (expected & ~(0xFFFFu << shift)) | u32(u16(cost)) << shift);
            if (seen == expected) return;
        }
    }

    // Few columns are likely enough to make a partner cheaper. So those tell their partners, and no column reads its links.
    static DEVICE void pass_on(const Tables &t, Room &room, const Scratch &scratch, int side) {
        SHARE_RANGE(group, first_column(side) / 8, end_column(side) / 8) {
            const Eight beliefs = load_pack<8>(room.beliefs[8 * group]), priors = load_pack<8>(scratch.priors[8 * group]);
            const Eight telling = load_pack<8>(t.telling_evidence[8 * group]);
            u32 notable = 0;
            UNROLLED for (int each = 0; each < 8; each++)
                notable |= u32(beliefs.at[each] < 0 || beliefs.at[each] - priors.at[each] < telling.at[each]) << each;
            for (; notable; notable &= notable - 1) {
                const int column = 8 * group + lowest_bit(notable), belief = room.beliefs[column];
                if (belief < 0 && side >= FIRST_REQUIRED) {
                    room.shot.solution.append(column);
                    each_check(checks_of(t, column), [&](int check) { toggle(room.shot.residual, check); });
                }
                // A flip that another cause explains is no evidence for a link beyond that cause's cost.
                const int evidence = greater(belief - scratch.priors[column], -t.costs[column]);
                if (LINKED)
                    for (int link = t.link_start[column]; link < t.link_start[column + 1]; link++)
                        lower_offer(room, t.link_partners[link], evidence + t.link_costs[link]);
            }
        }
        barrier();
    }

    // Returns whether the estimate is a solution.
    static DEVICE bool iterate(const Tables &t, Room &room, Scratch &scratch, int member, int iteration) {
        const int gain = member > 0 ? MEMBER_GAIN : iteration < SOFT_START ? SOFT_GAIN : FIRST_GAIN;
        SHARE(word, REQUIRED_WORDS) room.shot.residual[word] = room.shot.syndrome[word];
        if (leads()) room.shot.solution.count = 0;
        for (int side = FIRST_SIDE; side < 2; side++) {
            update_priors(t, room, scratch, side, member, iteration);
            const int first = first_column(partner_side(side)), end = end_column(partner_side(side));
            if (LINKED)
                SHARE(group, (end - first) / 8) store_pack(room.offers[4 * group], load_pack<4>(t.pure_costs[first / 2 + 4 * group]));
            sweep(t, room, scratch, side, gain, iteration == 0);
            pass_on(t, room, scratch, side);
        }
        bool is_unsolved = room.shot.solution.overflowed();
        SHARE(word, REQUIRED_WORDS) is_unsolved |= room.shot.residual[word] != 0;
        return !barrier_any(is_unsolved);
    }

    // Returns whether the member's run found a solution.
    static DEVICE bool solve(const Tables &t, Room &room, Scratch &scratch, int member, int &iterations) {
        for (int iteration = 0; iteration < MEMBER_ITERATIONS; iteration++) {
            iterations++;
            if (iterate(t, room, scratch, member, iteration)) return true;
        }
        return false;
    }

    // While it `measures_doubt`, the first run alone counts, and its doubt is given in place of the iterations.
    static DEVICE bool stands(const Tables &t, const Buffers &b, Room &room, Scratch &scratch, int &iterations) {
        u64 agreed = 0;
        for (int member = 0, votes = 0, needed = MOST_VOTES; MEMBERS - member >= needed - votes; member++) {
            if (!solve(t, room, scratch, member, iterations)) {
                if (b.measures_doubt) return false;
                continue;
            }
            const u64 found = class_of(t, room.shot, 0, COLUMNS);
            if (votes++ > 0 && found != agreed) return false;
            agreed = found;
            if (member == 0) {
                // A wrong solution has a heavy cluster, or came late, far more often than a right one.
                const int heaviest = heaviest_cluster(t, room.shot, room.desk), doubt = heaviest + ITERATION_DOUBT * iterations;
                const bool is_prompt = iterations <= PROMPT_ITERATIONS && heaviest <= b.heaviest_prompt;
                const int excess = doubt - b.largest_doubt;
                needed = is_prompt || excess <= 0 ? 1 : lesser(FEWEST_VOTES + excess / VOTE_DOUBT, MOST_VOTES);
                if (b.measures_doubt) {
                    iterations = doubt;
                    return true;
                }
            }
            if (votes == needed) return !may_have_light_competitor(t, room.shot, room.desk);
            barrier();
        }
        return false;
    }

    static DEVICE void run(const Tables &t, Buffers &b, Room &room, Scratch &scratch) {
        // An input from the column that pads a check is never the smallest, and never negative.
        if (leads()) room.beliefs[NO_COLUMN] = 2 * SIZE_MASK + 1;
        const int queued = b.counters[QUEUED];
        // Shots differ a hundredfold in their work, so a team takes the next that is free.
        for (int job; (job = team_min(room.shot.reduced, leads() ? atomic_add(b.counters[TAKEN], 1) : LARGEST)) < queued;) {
            const int number = b.queue[job];
            int iterations = 0;
            read_shot(t, b, number, room.shot);
            if (stands(t, b, room, scratch, iterations)) write_answer(t, b, number, room.shot, iterations);
            else if (leads()) b.outcomes[number] = iterations << STATUS_BITS | HANDED_OVER;
        }
    }
};
