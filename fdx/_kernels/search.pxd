# The search for an implied volatility, as the C API drives it: `begin`, then `advance` until the stage is DONE.

cdef enum Stage:
    START, CLIMB, TURN, SOLVE, TOP, DONE

cdef struct Guide:
    # What is known of a row whatever its spot, its volatility and its quote are.
    double expiry
    double rises_above  # the spot above which the price is sure to rise with volatility
    double shortcut  # if the price rises: a volatility to start from, where none at all would be slow to price; or 0
    double side, strike  # of a European vanilla much like the contract; `side` is 0 if there is none
    double interest, carry  # the logarithms of the growth of money, and of the forward
    double keep, due  # the dividends leave `keep * spot - due` of today's spot

cdef struct Given:
    double quote, expiry, monotone
    double finest, coarsest  # tolerances for the prices
    # Of the guide's vanilla: |log(forward / strike)|, the discounted sqrt(forward * strike), and the intrinsic value.
    double distance, scale, intrinsic
    bint pays_cash  # dividends, which that vanilla only approximates

cdef struct Found:
    double vol, error, status, lowest, highest

cdef struct Point:
    double vol, miss  # the price there, less the quote

cdef struct Row:
    Given given
    Found found
    Stage stage
    int tries
    bint from_zero  # it started from no volatility, and not from the guide's shortcut
    double vol, tol, top  # the next trial, and the highest volatility
    double side  # the sign of the miss below the root
    Point rungs[2]  # the last two, the latest second
    Point turn[3]  # around a turning point
    Point low, high  # around the root
    # The secant runs through (vol, straightened miss). `gain` turns its slope into vega.
    Point last
    double slope, gain, base, target


cdef void begin(Row* row, const Guide* guide, double spot, double quote, double tol, bint refines) noexcept nogil
cdef void advance(Row* row, double price, double error, int status) noexcept nogil


cdef class Guides:
    cdef Guide* rows
    cdef Py_ssize_t count
