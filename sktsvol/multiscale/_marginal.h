/* The Kalman filter of z_t = mu + sum_k h_kt + N(0, v_t), under LANES parameter sets.
 *
 * It filters z (state a) and the constant 1 (state b) together, so that mu can be
 * integrated out afterwards. A row with v_t = 0 is missing. `phi` and `var`, which
 * is sigma^2, have shape (K, LANES). With e and g the two innovations and F their
 * variance, `out` of shape (4, LANES) takes the sums of log F, e^2/F, eg/F and g^2/F.
 *
 * With leverage, `beta` is sigma rho, and the next factors move by beta eps. There
 * eps = shift_t + slope_t times the row's own noise; a slope of 0 unlinks the row.
 */
#ifndef WIDTH
#define SIMD_KERNELS "_marginal.h"
#include "../_simd/_lanes.h"
#define marginal_lanes(tier, ...) AT_TIER(tier, marginal)(__VA_ARGS__)
#define normal_lanes(tier, ...) AT_TIER(tier, normals)(__VA_ARGS__)
#else
#define GROUPS (LANES / WIDTH)
#define EACH_GROUP for (int l = 0; l < GROUPS; l++)

/* One logarithm serves this many rows: each F is between 0.1 and 1e12. */
#define RUN 16

typedef struct {
    vec product, ee, eg, gg;
} NAME(sums);

HELPER void NAME(add_row)(NAME(sums) *sums, vec product, vec e, vec g, vec eF, vec gF) {
    sums->product = product;
    sums->ee += e * eF;
    sums->eg += g * eF;
    sums->gg += g * gF;
}

HELPER void NAME(add_run)(NAME(sums) sums, double *out) {
    AT(out, 0) += vlog(sums.product);
    AT(out, LANES) += sums.ee;
    AT(out, 2 * LANES) += sums.eg;
    AT(out, 3 * LANES) += sums.gg;
}

/* Within a run P is kept as N / D, where D is the product of the F so far. The next
 * row then need not wait for a division. */
HELPER void NAME(marginal_1)(
    ptrdiff_t n, const double *z, const double *v, const double *phi,
    const double *var, double *out
) {
    vec f[GROUPS], q[GROUPS], a[GROUPS], b[GROUPS], N[GROUPS];
    EACH_GROUP {
        f[l] = AT(phi, l * WIDTH), q[l] = AT(var, l * WIDTH);
        a[l] = b[l] = SPLAT(0.0);
        N[l] = q[l] / (1.0 - f[l] * f[l]);
    }
    for (ptrdiff_t first = 0; first < n; first += RUN) {
        NAME(sums) sums[GROUPS];
        EACH_GROUP sums[l] = (NAME(sums)){.product = SPLAT(1.0)};
        for (ptrdiff_t t = first; t < n && t < first + RUN; t++) {
            if (v[t] == 0) {
                EACH_GROUP {
                    a[l] *= f[l], b[l] *= f[l];
                    N[l] = f[l] * f[l] * N[l] + q[l] * sums[l].product;
                }
                continue;
            }
            EACH_GROUP {
                vec D = sums[l].product, next = N[l] + v[t] * D, inverse = D / next;
                vec e = z[t] - a[l], g = 1.0 - b[l], eF = e * inverse, gF = g * inverse;
                NAME(add_row)(sums + l, next, e, g, eF, gF);
                a[l] = f[l] * (z[t] - v[t] * eF);
                b[l] = f[l] * (1.0 - v[t] * gF);
                N[l] = f[l] * f[l] * v[t] * N[l] + q[l] * next;
            }
        }
        EACH_GROUP {
            N[l] /= sums[l].product;
            NAME(add_run)(sums[l], out + l * WIDTH);
        }
    }
}

HELPER void NAME(marginal_2)(
    ptrdiff_t n, const double *z, const double *v, const double *phi,
    const double *var, double *out
) {
    struct { vec f1, f2, f11, f12, f22, q1, q2, a1, a2, b1, b2, P11, P12, P22; }
        groups[GROUPS], *s;
    EACH_GROUP {
        s = groups + l;
        s->f1 = AT(phi, l * WIDTH), s->f2 = AT(phi, LANES + l * WIDTH);
        s->q1 = AT(var, l * WIDTH), s->q2 = AT(var, LANES + l * WIDTH);
        s->f11 = s->f1 * s->f1, s->f12 = s->f1 * s->f2, s->f22 = s->f2 * s->f2;
        s->a1 = s->a2 = s->b1 = s->b2 = s->P12 = SPLAT(0.0);
        s->P11 = s->q1 / (1.0 - s->f11), s->P22 = s->q2 / (1.0 - s->f22);
    }
    for (ptrdiff_t first = 0; first < n; first += RUN) {
        NAME(sums) sums[GROUPS];
        EACH_GROUP sums[l] = (NAME(sums)){.product = SPLAT(1.0)};
        for (ptrdiff_t t = first; t < n && t < first + RUN; t++) {
            /* A missing row has F = 1 for the product, and no gain. */
            double seen = v[t] != 0, noise = seen ? v[t] : 1.0;
            EACH_GROUP {
                s = groups + l;
                vec c1 = s->P11 + s->P12, c2 = s->P12 + s->P22;
                vec F = seen * c1 + (seen * c2 + noise), inverse = seen / F;
                vec e = z[t] - s->a1 - s->a2, g = 1.0 - s->b1 - s->b2;
                vec eF = e * inverse, gF = g * inverse;
                NAME(add_row)(sums + l, sums[l].product * F, e, g, eF, gF);
                c1 *= s->f1, c2 *= s->f2;
                s->a1 = s->f1 * s->a1 + c1 * eF, s->a2 = s->f2 * s->a2 + c2 * eF;
                s->b1 = s->f1 * s->b1 + c1 * gF, s->b2 = s->f2 * s->b2 + c2 * gF;
                s->P11 = (s->f11 * s->P11 + s->q1) - c1 * c1 * inverse;
                s->P22 = (s->f22 * s->P22 + s->q2) - c2 * c2 * inverse;
                s->P12 = s->f12 * s->P12 - c1 * c2 * inverse;
            }
        }
        EACH_GROUP NAME(add_run)(sums[l], out + l * WIDTH);
    }
}

/* WIDTH lanes of any number of factors. `work` has shape (3 + K, K, LANES). */
HELPER void NAME(marginal_any)(
    ptrdiff_t n, ptrdiff_t K, const double *z, const double *v, const double *phi,
    const double *var, const double *beta, const double *shift, const double *slope,
    double *work, double *out
) {
    const ptrdiff_t size = K * LANES;
    double *a = work, *b = a + size, *c = b + size, *P = c + size;
    for (ptrdiff_t i = 0; i < size; i += LANES) {
        AT(a, i) = AT(b, i) = SPLAT(0.0);
        for (ptrdiff_t j = 0; j < size; j += LANES) AT(P, i * K + j) = SPLAT(0.0);
        AT(P, i * K + i) = AT(var, i) / (1.0 - AT(phi, i) * AT(phi, i));
    }
    for (ptrdiff_t first = 0; first < n; first += RUN) {
        NAME(sums) sums = {.product = SPLAT(1.0)};
        for (ptrdiff_t t = first; t < n && t < first + RUN; t++) {
            /* The variance of eps, less the 1 that sigma^2 already holds. */
            double extra = beta && slope[t] != 0 ? slope[t] * slope[t] * v[t] - 1 : 0;
            vec F = SPLAT(v[t]), e = SPLAT(z[t]), g = SPLAT(1.0);
            for (ptrdiff_t i = 0; i < size; i += LANES) {
                vec sum = SPLAT(0.0);
                for (ptrdiff_t j = 0; j < size; j += LANES) sum += AT(P, i * K + j);
                AT(c, i) = sum * AT(phi, i);
                if (beta) AT(c, i) += AT(beta, i) * (slope[t] * v[t]);
                F += sum, e -= AT(a, i), g -= AT(b, i);
            }
            vec inverse = v[t] != 0 ? 1.0 / F : SPLAT(0.0);
            vec eF = e * inverse, gF = g * inverse;
            if (v[t] != 0) NAME(add_row)(&sums, sums.product * F, e, g, eF, gF);
            for (ptrdiff_t i = 0; i < size; i += LANES) {
                AT(a, i) *= AT(phi, i);
                if (beta) AT(a, i) += AT(beta, i) * shift[t];
                AT(a, i) += AT(c, i) * eF;
                AT(b, i) = AT(phi, i) * AT(b, i) + AT(c, i) * gF;
                for (ptrdiff_t j = 0; j <= i; j += LANES) {
                    vec next = AT(phi, i) * AT(phi, j) * AT(P, i * K + j);
                    if (i == j) next += AT(var, i);
                    if (beta) next += AT(beta, i) * AT(beta, j) * extra;
                    next -= AT(c, i) * AT(c, j) * inverse;
                    AT(P, i * K + j) = AT(P, j * K + i) = next;
                }
            }
        }
        NAME(add_run)(sums, out);
    }
}

KERNEL void NAME(marginal)(
    ptrdiff_t n, ptrdiff_t K, const double *z, const double *v, const double *phi,
    const double *var, const double *beta, const double *shift, const double *slope,
    double *work, double *out
) {
    memset(out, 0, 4 * LANES * sizeof(double));
    if (K == 1 && !beta) {
        NAME(marginal_1)(n, z, v, phi, var, out);
    } else if (K == 2 && !beta) {
        NAME(marginal_2)(n, z, v, phi, var, out);
    } else {
        for (int l = 0; l < LANES; l += WIDTH) {
            /* With K known, the loops unroll and the work stays in registers. */
#define ANY(K, beta, room) \
    NAME(marginal_any)(n, K, z, v, phi + l, var + l, beta, shift, slope, room, out + l)
            double few[10 * LANES];
            if (K == 1) ANY(1, beta + l, few);
            else if (K == 2) ANY(2, beta + l, few);
            else ANY(K, beta ? beta + l : NULL, work);
#undef ANY
        }
    }
}

#undef GROUPS
#undef EACH_GROUP
#undef RUN
#endif
