/* One row of many HAR paths at once. It is read_news, take_news, make_features and
 * log_forecast of _kernels.pyx, on vectors. */
#ifndef WIDTH
/* Added to a mean before its log is taken, so a quiet spell cannot send it to -inf. */
#define HAR_FLOOR 0.1
/* No row counts for more than this many times the recent volatility. */
#define HAR_CAP 5.0
/* The log variance stays within this of the training sample's, so paths stay finite. */
#define HAR_LOG_LIMIT 16.0

#define SIMD_KERNELS "../har/_paths.h"
#include "../_simd/_lanes.h"
#define har_step_lanes(tier, ...) AT_TIER(tier, har_step)(__VA_ARGS__)
#else

/* n is a multiple of the width. states is (7, n); features is (9, n), or NULL. */
KERNEL void NAME(har_step)(
    ptrdiff_t n, const double *returns, const double *measures, const double *beta,
    const double *rates, double *states, double *features, double *log_variance
) {
    for (ptrdiff_t k = 0; k < n; k += WIDTH) {
        vec recent = (AT(states, n + k) + AT(states, 2 * n + k)) * 0.5 + HAR_FLOOR;
        vec inverse = 1.0 / recent;
        vec z = vmax(vmin(AT(returns, k) * inverse, HAR_CAP), -HAR_CAP);
        vec measure = vmin(AT(measures, k) * inverse, HAR_CAP) * recent;
        vec square = (z * recent) * (z * recent), total = SPLAT(beta[0]), found[9];
        for (int i = 0; i < 7; i++) {
            vec mean = AT(states, i * n + k);
            mean += rates[i] * ((i < 4 ? measure : i == 4 ? square : z) - mean);
            AT(states, i * n + k) = mean;
            if (i < 4) {
                found[i] = 2.0 * vlog(mean + HAR_FLOOR);
            } else if (i == 4) {
                found[i] = vlog(mean + HAR_FLOOR * HAR_FLOOR);
            } else {
                found[i] = mean;
                found[i + 2] = vabs(mean);
            }
        }
        for (int i = 0; i < 9; i++) {
            total += beta[i + 1] * found[i];
            if (features) AT(features, i * n + k) = found[i];
        }
        AT(log_variance, k) = vmax(vmin(total, HAR_LOG_LIMIT), -HAR_LOG_LIMIT);
    }
}
#endif
