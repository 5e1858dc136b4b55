// Counting outcomes as `count_outcomes` in `sampling/kernels/fused.py` does, with a thread for each shot.
// A shot that was handed over counts only with its iterations, and is listed for the CPU.

struct Count {
    using Room = Nothing;
    using Scratch = Nothing;

    static DEVICE void run(const Tables &t, Buffers &b, Room &, Scratch &) {
        u64 errors = 0, discards = 0, frame_errors = 0, unconverged = 0, iterations = 0;
        for (int shot = team_number() * team_size() + rank(), end = b.jobs; shot < end; shot += team_count() * team_size()) {
            const int status = b.outcomes[shot] & ((1 << STATUS_BITS) - 1);
            if (b.rejected[shot]) {
                discards++;
                continue;
            }
            iterations += b.outcomes[shot] >> STATUS_BITS;
            if (status == HANDED_OVER) {
                b.queue[atomic_add(b.left, 1)] = shot;
                continue;
            }
            bool is_wrong = false, is_discarded = t.discards_unconverged && status == UNCONVERGED;
            for (int word = 0; word < OBSERVABLE_WORDS; word++) {
                const u32 mistakes = b.predictions[shot][word] ^ b.flips[shot][word];
                is_wrong |= mistakes != 0;
                is_discarded |= (mistakes & t.postselected[word]) != 0;
            }
            discards += is_discarded;
            errors += is_wrong && !is_discarded;
            frame_errors += (is_wrong || status == UNCONVERGED) && !is_discarded;
            unconverged += status == UNCONVERGED;
        }
        if (errors) atomic_add(b.tally[TALLY_ERRORS], errors);
        if (discards) atomic_add(b.tally[TALLY_DISCARDS], discards);
        if (frame_errors) atomic_add(b.tally[TALLY_FRAME_ERRORS], frame_errors);
        if (unconverged) atomic_add(b.tally[TALLY_UNCONVERGED], unconverged);
        if (iterations) atomic_add(b.tally[TALLY_ITERATIONS], iterations);
    }
};

// Copies the listed shots from `first_parcel` on, as many as fit, to where the host can read them in one piece.
struct Parcel {
    using Room = Nothing;
    using Scratch = Nothing;

    static DEVICE void run(const Tables &, Buffers &b, Room &, Scratch &) {
        EACH_JOB(row, lesser(b.left - b.first_parcel, PARCEL_SHOTS)) {
            const int shot = b.queue[b.first_parcel + row];
            SHARE(word, SYNDROME_WORDS) b.parcel[row][word] = b.syndromes[shot][word];
            SHARE(word, OBSERVABLE_WORDS) b.parcel[row][SYNDROME_WORDS + word] = b.flips[shot][word];
        }
    }
};
