"""The scalar functions of _density.h and _recursion.h."""

cdef extern from "_recursion.h" nogil:
    const double HALF_LOG_2PI, CORNER, RATIO_RATE, SQUARE_RATE, THIN_RATE

    enum:
        WHOLE_BAR
        HIGH_AND_CLOSE

    ctypedef struct Terms "Terms_plain":
        double factor
        double rest
        double score

    Terms bar_terms "bar_terms_plain"(
        int likelihood, double high, double low, double close
    )
    double shock "shock_plain"(const double* theta, double score, double z)
    double next_log_variance "next_log_variance_plain"(
        const double* theta, double f, double shock
    )
    double running_mean "running_mean_plain"(double mean, double square, double rate)
    double blend "blend_plain"(double from_bars, double square, double thin_share)


cdef inline check_size(str name, Py_ssize_t found, Py_ssize_t wanted):
    if found != wanted:
        raise ValueError(f"{name} must have size {wanted}; got {found}.")
