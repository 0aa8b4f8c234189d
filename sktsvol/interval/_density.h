/* The driftless log density of a Brownian bar of unit variance, and its first three
 * derivatives in the log variance y. _recursion.h includes this once for each tier.
 *
 * (u, l, x) are the log high, low and close over the open, and w = u - l. The density
 * of all three is a series in either of two forms. Each loses all its digits where the
 * other converges quickly, so the choice depends on w^2.
 */
typedef struct {
    vec factor, rest; /* the log density is log(factor) + rest */
    vec score, slope, curvature;
} NAME(Terms);

/* Turn a sum and its three derivatives into the derivatives of its logarithm. */
HELPER NAME(Terms) NAME(log_terms)(vec factor, vec rest, const vec *sums) {
    vec inverse = 1.0 / sums[0];
    vec m1 = sums[1] * inverse, m2 = sums[2] * inverse, m3 = sums[3] * inverse;
    return (NAME(Terms)){
        factor, rest, m1, m2 - m1 * m1, m3 - m1 * (3.0 * m2 - 2.0 * m1 * m1)};
}

/* Add weight * exp((q0 - q) / 2) * q^k to moments[k], where q is a squared distance. */
HELPER void NAME(add_image)(vec *moments, double weight, vec distance, vec q0) {
    vec q = distance * distance, term = weight * vexp(0.5 * (q0 - q));
    for (int k = 0; k < 5; k++, term *= q) moments[k] += term;
}

/* The method of images (Feller 1951), for w^2 >= 3. Reflection k has the weight k^2 at
 * the distances 2kw -+ |x|, and -k (k + 1) at 2kw + s and 2kw + 2w - s, where s is the
 * smaller of 2u - x and x - 2l. The third reflection is below exp(-36) of the first.
 * A term is P(q) exp(-q / 2) with P = q - 1, and d/dy maps P to (q - 3) P / 2 - q P'. */
HELPER NAME(Terms) NAME(image_series)(vec w, vec x, vec s) {
    vec d = vabs(x), q0 = (2.0 * w - d) * (2.0 * w - d), q2 = q0 * q0;
    vec m[5] = {SPLAT(1.0), q0, q2, q2 * q0, q2 * q2};
    NAME(add_image)(m, 1, 2.0 * w + d, q0);
    NAME(add_image)(m, -2, 2.0 * w + s, q0);
    NAME(add_image)(m, -2, 4.0 * w - s, q0);
    NAME(add_image)(m, 4, 4.0 * w - d, q0);
    NAME(add_image)(m, 4, 4.0 * w + d, q0);
    NAME(add_image)(m, -6, 4.0 * w + s, q0);
    NAME(add_image)(m, -6, 6.0 * w - s, q0);
    vec sums[4] = {
        m[1] - m[0],
        (m[2] - 6.0 * m[1] + 3.0 * m[0]) * 0.5,
        (m[3] - 13.0 * m[2] + 33.0 * m[1] - 9.0 * m[0]) * 0.25,
        (m[4] - 22.0 * m[3] + 124.0 * m[2] - 174.0 * m[1] + 27.0 * m[0]) * 0.125};
    return NAME(log_terms)(4.0 * sums[0], -0.5 * q0 - HALF_LOG_2PI, sums);
}

/* sin(pi a) and cos(pi a) for 0 <= a <= 1, by Taylor series at a quarter of the angle. */
HELPER void NAME(sin_cos_pi)(vec a, vec *sine, vec *cosine) {
    vec h = a * (PI / 4), y = h * h, y2 = y * y, y4 = y2 * y2;
    vec s = h * ((1.0 - y * (1.0 / 6)) + y2 * (1.0 / 120 - y * (1.0 / 5040))
        + y4 * ((1.0 / 362880 - y * (1.0 / 39916800))
            + y2 * (1.0 / 6227020800 - y * (1.0 / 1307674368000))));
    vec c = (1.0 - y * 0.5) + y2 * (1.0 / 24 - y * (1.0 / 720))
        + y4 * ((1.0 / 40320 - y * (1.0 / 3628800))
            + y2 * (1.0 / 479001600 - y * (1.0 / 87178291200))
            + y4 * (1.0 / 20922789888000));
    vec half_sine = 2.0 * s * c;
    *sine = 2.0 * half_sine * (1.0 - 2.0 * s * s);
    *cosine = 1.0 - 2.0 * half_sine * half_sine;
}

/* The eigenfunction series, for w^2 < 3; the fifth term is below exp(-39) of the first.
 * The open and the close are a and b from the nearer extreme. Term n is a polynomial in
 * lam = (n pi / w)^2 / 2 times exp(-lam), and d/dy maps its coefficient c[k] to
 * k c[k] - c[k - 1]. */
HELPER NAME(Terms) NAME(fourier_series)(vec w, vec a, vec b) {
    vec inverse = 1.0 / w, first = (PI * PI / 2) * inverse * inverse;
    vec sin_a, cos_a, sin_b, cos_b;
    a *= inverse, b *= inverse;
    NAME(sin_cos_pi)(a, &sin_a, &cos_a);
    NAME(sin_cos_pi)(b, &sin_b, &cos_b);
    vec sa = sin_a, ca = cos_a, sb = sin_b, cb = cos_b, weight = SPLAT(1.0);
    vec decay = vexp(-vmin(first, 25.0)), step = decay; /* held clear of underflow */
    vec sums[4] = {SPLAT(0.0), SPLAT(0.0), SPLAT(0.0), SPLAT(0.0)};
    for (int n = 1; n <= 4; n++) {
        double t = n * PI;
        vec lam = (double)(n * n) * first, p = sa * sb;
        vec q = t * ((1.0 - 2.0 * a) * ca * sb + (1.0 - 2.0 * b) * sa * cb);
        vec r = t * t * ((a - a * a + b - b * b) * p - (a + b - 2.0 * a * b) * ca * cb);
        vec c0 = 2.0 * (p - q) + r, c1 = 2.0 * q - 10.0 * p, c2 = 4.0 * p;
        vec d1 = c1 - c0, d2 = 2.0 * c2 - c1, e2 = 2.0 * d2 - d1, e3 = -3.0 * c2 - d2;
        vec scaled = weight * lam;
        sums[0] += weight * (c0 + lam * (c1 + lam * c2));
        sums[1] += scaled * (d1 + lam * (d2 - lam * c2));
        sums[2] += scaled * (d1 + lam * (e2 + lam * (e3 + lam * c2)));
        sums[3] += scaled * (d1 + lam * (2.0 * e2 - d1
            + lam * (3.0 * e3 - e2 + lam * (4.0 * c2 - e3 - lam * c2))));
        step *= decay * decay, weight *= step;
        vec next_a = sa * cos_a + ca * sin_a, next_b = sb * cos_b + cb * sin_b;
        ca = ca * cos_a - sa * sin_a, cb = cb * cos_b - sb * sin_b;
        sa = next_a, sb = next_b;
    }
    return NAME(log_terms)(2.0 * sums[0] * inverse * inverse * inverse, -first, sums);
}

/* `likelihood` is WHOLE_BAR, HIGH_AND_CLOSE or LOW_AND_CLOSE. */
HELPER NAME(Terms) NAME(bar_terms)(int likelihood, vec u, vec l, vec x) {
    vec w = u - l, above = 2.0 * u - x, below = x - 2.0 * l;
    if (likelihood != WHOLE_BAR) {
        vec z = likelihood == HIGH_AND_CLOSE ? above : below, half = 0.5 * z * z;
        return (NAME(Terms)){2.0 * z, -half - HALF_LOG_2PI, half - 1.5, -half, half};
    }
    vec a = WHERE(below <= above, -l, u), b = WHERE(below <= above, x - l, u - x);
#if WIDTH == 1
    return w * w >= 3.0 ? NAME(image_series)(w, x, a + b) : NAME(fourier_series)(w, a, b);
#else
    NAME(Terms) wide = NAME(image_series)(w, x, a + b);
    NAME(Terms) narrow = NAME(fourier_series)(w, a, b);
#define CHOOSE(field) WHERE(w * w >= 3.0, wide.field, narrow.field)
    return (NAME(Terms)){
        CHOOSE(factor), CHOOSE(rest), CHOOSE(score), CHOOSE(slope), CHOOSE(curvature)};
#undef CHOOSE
#endif
}
