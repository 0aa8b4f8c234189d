/* Dual numbers: a value with its derivatives in m, S and nu, by the chain rule.
 *
 * The filter's update is written once on these. Where a kernel reads only the values,
 * the compiler drops the derivatives, so they cost nothing there.
 */
#ifndef dual
#define dual NAME(dual)
#define d_const NAME(d_const)
#define d_chain NAME(d_chain)
#define d_line NAME(d_line)
#define d_add NAME(d_add)
#define d_sub NAME(d_sub)
#define d_axpy NAME(d_axpy)
#define d_mul NAME(d_mul)
#define d_inv NAME(d_inv)
#define d_sqrt NAME(d_sqrt)
#define d_exp NAME(d_exp)
#define d_log NAME(d_log)
#endif

typedef struct {
    vec value, dm, dS, dnu;
} dual;

HELPER dual d_const(vec x) { return (dual){x, SPLAT(0.0), SPLAT(0.0), SPLAT(0.0)}; }

/* f(x), given its value and its slope. */
HELPER dual d_chain(dual x, vec value, vec slope) {
    return (dual){value, slope * x.dm, slope * x.dS, slope * x.dnu};
}

/* a x + b */
HELPER dual d_line(double a, dual x, double b) {
    return (dual){a * x.value + b, a * x.dm, a * x.dS, a * x.dnu};
}

/* a x + y */
HELPER dual d_axpy(double a, dual x, dual y) {
    return (dual){
        a * x.value + y.value, a * x.dm + y.dm, a * x.dS + y.dS, a * x.dnu + y.dnu
    };
}

HELPER dual d_add(dual x, dual y) { return d_axpy(1.0, x, y); }
HELPER dual d_sub(dual x, dual y) { return d_axpy(-1.0, y, x); }

HELPER dual d_mul(dual x, dual y) {
    return (dual){
        x.value * y.value,
        x.dm * y.value + x.value * y.dm,
        x.dS * y.value + x.value * y.dS,
        x.dnu * y.value + x.value * y.dnu,
    };
}

HELPER dual d_inv(dual x) {
    vec inverse = 1.0 / x.value;
    return d_chain(x, inverse, -inverse * inverse);
}

HELPER dual d_sqrt(dual x) {
    vec root = vsqrt(x.value);
    return d_chain(x, root, 0.5 / root);
}

HELPER dual d_exp(dual x) {
    vec power = vexp(x.value);
    return d_chain(x, power, power);
}

HELPER dual d_log(dual x) { return d_chain(x, vlog(x.value), 1.0 / x.value); }
