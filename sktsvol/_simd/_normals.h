/* Box-Muller: `half` random words, a multiple of LANES, become 2 * half normals.
 * NumPy's normals cost four times as much.
 * A word gives 40 bits to the radius, which so reaches 7.4, and 24 to the angle.
 */
KERNEL void NAME(normals)(ptrdiff_t half, const uint64_t *words, double *out) {
    const uint64_t one = 0x3ff0000000000000u;
    for (ptrdiff_t i = 0; i < half; i += WIDTH) {
        bits word;
        memcpy(&word, words + i, sizeof word);
        vec radius = vsqrt(-2.0 * vlog(2.0 - TO_VEC(one | (word >> 24 << 12))));
        /* Half of the angle, whose Taylor series are short. */
        vec x = (TO_VEC(one | (word << 40 >> 12)) - (1.5 - 0x1p-25)) * 3.141592653589793;
        vec y = x * x, y2 = y * y, y4 = y2 * y2;
        vec s = x * ((1.0 - y * (1.0 / 6)) + y2 * (1.0 / 120 - y * (1.0 / 5040))
            + y4 * ((1.0 / 362880 - y * (1.0 / 39916800))
                + y2 * (1.0 / 6227020800 - y * (1.0 / 1307674368000))));
        vec c = (1.0 - y * 0.5) + y2 * (1.0 / 24 - y * (1.0 / 720))
            + y4 * ((1.0 / 40320 - y * (1.0 / 3628800))
                + y2 * (1.0 / 479001600 - y * (1.0 / 87178291200)));
        AT(out, i) = radius * (c * c - s * s);
        AT(out, half + i) = radius * 2.0 * s * c;
    }
}
