// Drawing shots, with a warp for each. `draws.py` is the plain twin, and says how.

struct RandomBits {
    u64 first, second;
};

// Philox4x32-10 (Salmon, Moraes, Dror and Shaw, SC 2011).
DEVICE RandomBits philox(u64 key, u64 shot, u64 draw) {
    u32 a = u32(shot), b = u32(shot >> 32), c = u32(draw), d = u32(draw >> 32), low_key = u32(key), high_key = u32(key >> 32);
    UNROLLED for (int round = 0; round < 10; round++) {
        const u64 left = u64(a) * 0xD2511F53u, right = u64(c) * 0xCD9E8D57u;
        a = u32(right >> 32) ^ b ^ low_key, b = u32(right);
        c = u32(left >> 32) ^ d ^ high_key, d = u32(left);
        low_key += 0x9E3779B9u, high_key += 0xBB67AE85u;
    }
    return {u64(b) << 32 | a, u64(d) << 32 | c};
}

struct Draw {
    // A row is the syndrome, the observables, and then the post-selected detectors.
    struct Room {
        u32 row[ROW_WORDS];
    };
    using Scratch = Nothing;

    static DEVICE int count_arrivals(const Tables &t, u64 uniform) {
        int count = 0;
        for (int step = MOST_ARRIVALS / 2; step; step /= 2) count += uniform < t.more_arrivals[count + step - 1] ? step : 0;
        return count;
    }

    static DEVICE void run(const Tables &t, Buffers &b, Room &room, Scratch &) {
        const u64 key = b.key, first_shot = b.first_shot;
        EACH_JOB(job, b.jobs) {
            SHARE(word, ROW_WORDS) room.row[word] = t.quiet_row[word];
            const int arrivals = count_arrivals(t, philox(key, first_shot + job, 0).first);
            barrier();
            SHARE(arrival, arrivals) {
                const RandomBits bits = philox(key, first_shot + job, arrival + 1);
                const int slot = int(upper_product(bits.first, ERRORS)), error = bits.second < t.keep[slot] ? slot : t.alias[slot];
                for (int entry = t.entry_start[error]; entry < t.entry_start[error + 1]; entry++)
                    atomic_xor(room.row[t.entry_words[entry]], t.entry_bits[entry]);
            }
            barrier();
            bool fired = false;
            SHARE_RANGE(word, SYNDROME_WORDS + OBSERVABLE_WORDS, ROW_WORDS) fired |= room.row[word] != 0;
            const bool is_rejected = barrier_any(fired);
            SHARE(word, SYNDROME_WORDS) b.syndromes[job][word] = is_rejected ? 0 : room.row[word];
            SHARE(word, OBSERVABLE_WORDS) b.flips[job][word] = room.row[SYNDROME_WORDS + word];
            if (leads()) b.rejected[job] = is_rejected;
            barrier();
        }
    }
};
