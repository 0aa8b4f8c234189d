/* The kernels that run many parameter sets side by side, one to a vector lane. */
#ifndef WIDTH
#define SIMD_KERNELS "../multiscale/_lanes.h"
#include "../_simd/_lanes.h"

#define USABLE(level) ((level) < widest_tier() ? (level) + 1 : widest_tier())
#define filter_lanes(level, ...) AT_TIER(USABLE(level), filter)(__VA_ARGS__)
#define marginal_lanes(level, ...) AT_TIER(USABLE(level), marginal)(__VA_ARGS__)
#define normal_lanes(level, ...) AT_TIER(USABLE(level), normals)(__VA_ARGS__)
#else
#include "_filter.h"
#include "_marginal.h"
#endif
