/* How many of twelve integers are at most `pick`, with no branch and no load that
 * waits for another: this is most of the cost of drawing a mixture component.
 */
#include <stdint.h>

static inline int count_up_to(const int32_t *row, int32_t pick) {
#if defined(__GNUC__)
    typedef int32_t four __attribute__((vector_size(16), aligned(4), may_alias));
    const four *part = (const four *)row;
    four above = (part[0] > pick) + (part[1] > pick) + (part[2] > pick);  /* -1 each */
    above += (four){above[2], above[3], above[0], above[1]};
    above += (four){above[1], above[0], above[3], above[2]};
    return 12 + above[0];
#else
    int count = 0;
    for (int j = 0; j < 12; j++) count += row[j] <= pick;
    return count;
#endif
}
