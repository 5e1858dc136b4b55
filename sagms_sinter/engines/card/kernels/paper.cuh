// The algorithm of `engines/gf4/reference.py`, step for step. A team has a shot, and a thread has a check and then a qubit.

template <int BITS> DEVICE int saturated(int value) { return greater(lesser(value, (1 << (BITS - 1)) - 1), -(1 << (BITS - 1))); }
DEVICE int add(int a, int b) { return saturated<SUM_BITS>(a + b); }
DEVICE int as_belief(int value) { return saturated<BELIEF_BITS>(value); }

DEVICE int quartic_tail(const Tables &t, int lack) {
    u32 stretched = lack * t.tail_stretch, square = (stretched * stretched >> 16) + 1;
    return square * square >> 16;
}

// ln(1 + e^-a) - ln(1 + e^-b)
DEVICE int tail_difference(const Tables &t, int a, int b) {
    int lack_a = greater(t.tail_reach - a, 0), lack_b = greater(t.tail_reach - b, 0);
    return SUM_BITS == 8 ? (lack_a - lack_b + 2) >> 2 : (quartic_tail(t, lack_a) - quartic_tail(t, lack_b) + 128) >> 8;
}

DEVICE int box_plus(const Tables &t, int a, int b) { return greater(lesser(a, b) - tail_difference(t, magnitude(a - b), a + b), 0); }

// ln(1 + e^-own) - ln(e^-other + e^-third)
DEVICE int term(const Tables &t, int own, int other, int third) {
    int leading = add(lesser(other, third), -lesser(own, 0));
    return as_belief(leading + tail_difference(t, magnitude(own), magnitude(add(other, -third))));
}

struct Paper {
    // Short loops unroll, and their arrays are then registers.
    static constexpr bool UNROLLS = DEGREE <= 32;

    struct Room {
        u32 syndrome[SYNDROME_WORDS], residual[SYNDROME_WORDS], observables[OBSERVABLE_WORDS];
        i16 messages[DEGREE * PLACES + 1];  // the last is zero, and pads `message_of`
        i16 terms[3 * QUBITS + 1];
        u8 estimate[QUBITS + 1];
    };
    using Scratch = Nothing;

    template <class Step> static DEVICE void each_edge(int degree, Step step) {
        if constexpr (UNROLLS) {
            UNROLLED for (int edge = 0; edge < DEGREE; edge++) if (edge < degree) step(edge);
        } else {
            for (int edge = 0; edge < degree; edge++) step(edge);
        }
    }

    static DEVICE void update_check(const Tables &t, Room &room, int place, int iteration, int weight) {
        const int check = t.check_of[place], degree = IS_REGULAR ? DEGREE : t.degree_of[place], limit = t.input_limit;
        int extrinsic[DEGREE], smallest = limit, second = limit, sign = -bit_of(room.syndrome, check);
        each_edge(degree, [&](int edge) {
            int sent = iteration ? room.messages[edge * PLACES + place] : 0;
            int size = magnitude(extrinsic[edge] = add(room.terms[t.term_of[edge][place]], -sent));
            second = lesser(second, greater(smallest, size));
            smallest = lesser(smallest, size);
            sign ^= extrinsic[edge];
        });
        auto input_size = [&](int edge) { return lesser(magnitude(extrinsic[edge]), limit); };
        auto send = [&](int edge, int size) {
            int message = (sign ^ extrinsic[edge]) < 0 ? -size : size;
            room.messages[edge * PLACES + place] = message;
            if (LAYERED) room.terms[t.term_of[edge][place]] = as_belief(extrinsic[edge] + message);
        };
        if constexpr (PRODUCT_SUM) {
            // Below zero is the fold of no edge.
            auto joined = [&](int a, int b) { return a < 0 ? b : b < 0 ? a : box_plus(t, a, b); };
            int after[DEGREE], fold = -1;
            for (int edge = degree - 1; edge >= 0; edge--) after[edge] = fold, fold = joined(fold, input_size(edge));
            fold = -1;
            each_edge(degree, [&](int edge) {
                send(edge, lesser(degree == 1 ? limit : joined(fold, after[edge]), t.message_limit));
                fold = joined(fold, input_size(edge));
            });
        } else {
            const int gain = t.gains[lesser(iteration, GAIN_ROWS - 1)][weight][bit_of(room.residual, check)];
            auto scaled = [&](int size) { return lesser(greater(((size * gain + (1 << 14)) >> 15) - OFFSET, 0), t.message_limit); };
            // Where an input was clipped and still is the smallest, the two are equal.
            const int usual = scaled(smallest), for_smallest = scaled(second);
            each_edge(degree, [&](int edge) { send(edge, magnitude(extrinsic[edge]) == smallest ? for_smallest : usual); });
        }
    }

    template <int COUNT> static DEVICE int total(const Tables &t, const Room &room, int slot, int qubit) {
        int sum = 0;
        for (int turn = 0; turn < COUNT; turn++) sum = add(sum, room.messages[t.message_of[turn][slot * QUBITS + qubit]]);
        return sum;
    }

    static DEVICE void update_qubit(const Tables &t, Room &room, int qubit) {
        const int from_x = total<X_DEGREE>(t, room, 0, qubit), from_z = total<Z_DEGREE>(t, room, 1, qubit);
        const int from_y = total<Y_DEGREE>(t, room, 2, qubit), possible = HAS_BITS ? t.possible[qubit] : 7;
        const int prior_x = t.priors[0][qubit], prior_z = t.priors[1][qubit], prior_y = t.priors[2][qubit];
        const bool is_bit = possible != 7;
        const int x = as_belief(is_bit ? prior_x + from_x : add(add(prior_x, from_z), from_y));
        const int z = as_belief(is_bit ? prior_z + from_z : add(add(prior_z, from_x), from_y));
        const int y = as_belief(is_bit ? prior_y + from_y : add(prior_y, add(from_x, from_z)));
        if (X_DEGREE) room.terms[qubit] = is_bit ? x : term(t, x, z, y);
        if (Z_DEGREE) room.terms[QUBITS + qubit] = is_bit ? z : term(t, z, x, y);
        if (Y_DEGREE) room.terms[2 * QUBITS + qubit] = is_bit ? y : term(t, y, x, z);
        int pauli = 0, lowest = 0;
        if (possible & 1 && x < lowest) pauli = 1, lowest = x;
        if (possible & 2 && z < lowest) pauli = 2, lowest = z;
        if (possible & 4 && y < lowest) pauli = 3;
        // Paulis multiply as their numbers XOR, so only a change of the estimate touches the residual.
        if (const int change = pauli ^ room.estimate[qubit]) {
            room.estimate[qubit] = pauli;
            for (int entry = t.flip_start[3 * qubit + change - 1]; entry < t.flip_start[3 * qubit + change]; entry++)
                toggle(room.residual, t.flipped_checks[entry]);
        }
    }

    static DEVICE int unsatisfied(const Room &room) {
        int weight = 0;
        for (int word = 0; word < SYNDROME_WORDS; word++) weight += count_bits(room.residual[word]);
        return weight;
    }

    static DEVICE void run(const Tables &t, Buffers &b, Room &room, Scratch &) {
        const int max_iter = b.max_iter;
        if (leads()) room.messages[DEGREE * PLACES] = 0;
        EACH_JOB(shot, b.jobs) {
            SHARE(word, SYNDROME_WORDS) room.syndrome[word] = room.residual[word] = b.syndromes[shot][word];
            SHARE(word, OBSERVABLE_WORDS) room.observables[word] = 0;
            SHARE(slot, (Y_DEGREE ? 3 : 2) * QUBITS) room.terms[slot] = t.first_terms[slot];
            SHARE(qubit, QUBITS) room.estimate[qubit] = 0;
            barrier();
            int iteration = 0, weight = unsatisfied(room);
            for (; weight && iteration < max_iter; iteration++) {
                for (int layer = 0; layer < LAYERS; layer++) {
                    SHARE_RANGE(place, t.layer_start[layer], t.layer_start[layer + 1]) update_check(t, room, place, iteration, weight);
                    barrier();
                }
                SHARE(qubit, QUBITS) update_qubit(t, room, qubit);
                barrier();
                weight = unsatisfied(room);
            }
            SHARE(qubit, QUBITS) {
                const int pauli = room.estimate[qubit];
                if (CORRECTS) b.corrections[shot][qubit] = pauli;
                if (pauli)
                    for (int word = 0; word < OBSERVABLE_WORDS; word++) atomic_xor(room.observables[word], t.observables[qubit][pauli][word]);
            }
            barrier();
            SHARE(word, OBSERVABLE_WORDS) b.predictions[shot][word] = room.observables[word];
            if (leads()) b.outcomes[shot] = iteration << STATUS_BITS | (weight ? UNCONVERGED : SOLVED);
            barrier();
        }
    }
};
