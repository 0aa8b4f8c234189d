/* Random 64-bit words from LANES streams of xoshiro256++ (Blackman and Vigna 2021).
 * Include this among a header's kernels. Every tier gives the same words.
 *
 * `state` is 4 * LANES words, best drawn from a NumPy generator; it is moved on. `n`
 * is a multiple of LANES.
 */
KERNEL void NAME(random_words)(uint64_t *state, ptrdiff_t n, uint64_t *words) {
    for (int lane = 0; lane < LANES; lane += WIDTH) {
        bits s[4];
        for (int k = 0; k < 4; k++) s[k] = *(bits *)(state + k * LANES + lane);
        for (ptrdiff_t i = lane; i < n; i += LANES) {
            const bits sum = s[0] + s[3], shifted = s[1] << 17;
            *(bits *)(words + i) = (sum << 23 | sum >> 41) + s[0];
            s[2] ^= s[0];
            s[3] ^= s[1];
            s[1] ^= s[2];
            s[0] ^= s[3];
            s[2] ^= shifted;
            s[3] = s[3] << 45 | s[3] >> 19;
        }
        for (int k = 0; k < 4; k++) *(bits *)(state + k * LANES + lane) = s[k];
    }
}

/* The middle of one of 2^52 equal cells of (0, 1), chosen by a word. */
HELPER vec NAME(uniform)(const uint64_t *words) {
    const bits word = *(const bits *)words;
    return TO_VEC(word >> 12 | 0x3ff0000000000000u) - (1.0 - 0x1p-53);
}
